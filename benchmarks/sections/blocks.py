"""Jobs on three local Dask clusters, up to 1.5·10⁸ cells. It takes minutes, and 16 GB of memory."""

import contextlib
import socket
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil

import truthshare
from measuring import FAST, Bench
from rig import BIN, generate, peak_megabytes
from truthshare._api.inputs import in_float64
from truthshare._api.method import method_of
from truthshare._local.deployment import write_deployment
from truthshare._local.launcher import DAEMONS
from truthshare._reading import read_answers

ON_REQUEST = True
WORKERS = 4


def measure(bench: Bench) -> Iterator[str]:
    yield from beside_one_block(bench)
    yield past_one_block(bench)


def beside_one_block(bench: Bench) -> Iterator[str]:
    """Few cores cannot show a speed-up, so this measures what decides one."""
    answers = generate(100_000, 100)
    runs = [[_costs(answers, n, bench.work) for n in (0, WORKERS)] for _ in range(bench.repeat)]
    for what in runs[0][0]:
        one, many = (statistics.median(pair[i][what] for pair in runs) for i in range(2))
        yield f"10⁷ cells, {what}: {one:,.2f} alone, {many:,.2f} on clusters ({many / one:.2f})."


def past_one_block(bench: Bench) -> str:
    answers, waits = generate(150_000, 1000), []
    with _deployment(WORKERS, bench.work) as (config, daemons), ThreadPoolExecutor(1) as pool:
        job = pool.submit(truthshare.run, answers, algorithm=FAST, config=config)
        while not job.done():
            asked = time.perf_counter()
            problems = truthshare.Client(config).problems()
            waits.append(np.inf if problems else time.perf_counter() - asked)
            time.sleep(0.5)
        secure, daemon = job.result(), max(peak_megabytes(each.pid) for each in daemons)
        worker = max(peak_megabytes(child.pid) for each in daemons for child in each.children())
    table = read_answers(answers, truthshare.FileFormat(), in_blocks=True)
    plain = in_float64(table, method_of(FAST))
    error = max(abs(getattr(secure, x) - getattr(plain, x)).max() for x in ("y", "theta", "delta"))
    return (
        f"150,000 × 1,000 in {secure.blocks} blocks takes {secure.costs.seconds:.0f} s, with "
        f"an error of {error:.0e}. A worker peaks at {worker:,.0f} MB, and a daemon at "
        f"{daemon:,.0f}. The slowest of {len(waits)} `status` requests took {max(waits):.2f} s."
    )


def _costs(answers: np.ndarray, workers: int, work: Path) -> dict[str, float]:
    with _deployment(workers, work) as (config, daemons):
        processes = daemons + [child for daemon in daemons for child in daemon.children()]

        def used() -> np.ndarray:
            counts = [(sum(x.cpu_times()[:2]), x.io_counters().write_chars) for x in processes]
            return np.array(counts)

        idle = [each.memory_info().rss / 1e6 for each in processes]
        # A process's first job pays for imports.
        truthshare.run(answers[:10_000], algorithm=FAST, config=config)
        before = used()
        result = truthshare.run(answers, algorithm=FAST, config=config)
        seconds, written = (used() - before).T
        grown = [peak_megabytes(x.pid) - size for x, size in zip(processes, idle, strict=True)]
    return {
        "blocks": result.blocks,
        "CPU seconds of the busiest process": seconds.max(),
        "CPU seconds of the busiest daemon": seconds[: len(daemons)].max(),
        "most MB above a process's idle size": max(grown),
        "CPU seconds of all processes": seconds.sum(),
        "MB that all write to sockets and disks": written.sum() / 1e6,
    }


@contextlib.contextmanager
def _deployment(workers: int, work: Path) -> Iterator[tuple[Path, list[psutil.Process]]]:
    """A client config, and the daemons, whose workers are up."""
    directory, ports = Path(tempfile.mkdtemp(dir=work)), _free_range(len(DAEMONS) + workers)
    write_deployment(directory, ports[: len(DAEMONS)], worker_ports=ports[len(DAEMONS) :])
    with contextlib.ExitStack() as stack:
        daemons = []
        for role in DAEMONS:
            command = [BIN / "truthshare-server", "--config", directory / f"{role}.yaml"]
            daemon = stack.enter_context(subprocess.Popen(command, stderr=subprocess.PIPE))
            stack.callback(daemon.terminate)
            daemon.stderr.readline()  # it is listening
            daemons.append(psutil.Process(daemon.pid))
        if problems := truthshare.Client(directory / "client.yaml").problems():
            raise SystemExit(" ".join(problems))
        yield directory / "client.yaml", daemons


def _free_range(count: int) -> range:
    """Below the ports that the system hands out, since workers take theirs only during a job."""
    for first in range(9000, 10_000, count):
        with contextlib.suppress(OSError):
            for port in range(first, first + count):
                socket.create_server(("127.0.0.1", port)).close()
            return range(first, first + count)
    raise SystemExit("No ports are free from 9000 to 10000.")
