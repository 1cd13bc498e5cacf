"""Prometheus metrics. The library is imported, and counts, only where a config asks for them."""

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Literal

from truthshare_protocol.errors import TruthshareError
from truthshare_protocol.net.address import host_and_port

if TYPE_CHECKING:
    from prometheus_client import CollectorRegistry, Counter, Metric

CounterName = Literal[
    "attempts",
    "interruptions",
    "failed_checks",
    "submissions",
    "refusals",
    "compute_seconds",
    "peer_sent_bytes",
]
_MEANINGS: dict[CounterName, str] = {
    "attempts": "Attempts at a job that began.",
    "interruptions": "Attempts that a fault ended or prevented.",
    "failed_checks": "Checks of a checked job that failed.",
    "submissions": "Shares of a source's answers that were stored.",
    "refusals": "Connections that were ended with an error.",
    "compute_seconds": "Time spent on attempts that finished.",
    "peer_sent_bytes": "Bytes sent to the other server in attempts that finished.",
}


class Metrics:
    def __init__(self) -> None:
        self._counters: dict[CounterName, Counter] = {}
        self.jobs_by_state: Callable[[], Mapping[str, int]] = dict

    def count(self, name: CounterName, amount: float = 1) -> None:
        if name in self._counters:
            self._counters[name].inc(amount)

    def register(self, registry: "CollectorRegistry") -> None:
        """Start counting, and have `registry` report the counters and the jobs."""
        from prometheus_client import Counter, disable_created_metrics

        # Each counter would otherwise bring a second series, NAME_created.
        disable_created_metrics()  # type: ignore[no-untyped-call]
        for name, meaning in _MEANINGS.items():
            self._counters[name] = Counter(f"truthshare_{name}", meaning, registry=registry)
        registry.register(self)

    def serve(self, address: str) -> None:
        from prometheus_client import REGISTRY, start_http_server

        self.register(REGISTRY)
        host, port = host_and_port(address)
        try:
            start_http_server(port, host)
        except OSError as error:
            raise TruthshareError(f"Cannot serve metrics on {address}: {error.strerror}.") from None

    def collect(self) -> Iterator["Metric"]:
        """Count the jobs in each state. The registry calls this whenever it is read."""
        from prometheus_client.core import GaugeMetricFamily

        jobs = GaugeMetricFamily("truthshare_jobs", "Jobs in each state.", labels=["state"])
        for state, count in self.jobs_by_state().items():
            jobs.add_metric([state], count)
        yield jobs
