"""What the default suite asks of Dask: one small job, on two workers for each daemon."""

import contextlib
import socket
import ssl
from datetime import UTC, datetime, timedelta

import psutil
from cryptography import x509

import reference
import truthshare
from clusters import all_workers, with_clusters
from datasets import crowd
from deployment import as_matrix


def certificates_shown_by(process):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    for each in process.net_connections():
        if each.status == psutil.CONN_LISTEN:
            assert each.laddr.ip == "127.0.0.1"
            with (
                contextlib.suppress(ssl.SSLError, TimeoutError),  # Dask's HTTP port has no TLS
                context.wrap_socket(socket.create_connection(each.laddr, timeout=2)) as sock,
            ):
                yield x509.load_der_x509_certificate(sock.getpeercert(binary_form=True))


def test_a_job_runs_in_two_blocks_and_no_certificate_ends_before_a_daemon_could(tmp_path):
    """These are one test because starting the six workers is most of its cost."""
    with contextlib.closing(with_clusters(tmp_path, (2, 2, 2))) as deployment:
        choices = crowd(1, 37, 7)
        result = truthshare.run(as_matrix(choices), config=deployment.start().config)
        assert result.blocks == 2
        assert reference.distance(result, reference.solve("3-estimates-fast", choices)) < 1e-5

        (certificate,) = certificates_shown_by(all_workers(deployment)[0])
        assert certificate.not_valid_after_utc > datetime.now(UTC) + timedelta(days=50 * 365)
