"""Confidential truth finding: two servers weigh answers that neither can read.

    >>> import truthshare
    >>> result = truthshare.run("answers.csv", algorithm="dawid-skene")
    >>> result.labels, result.trust

The names below are the whole public interface. Modules that start with `_` are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "Aggregator",
    "Client",
    "Comparison",
    "Costs",
    "Delivery",
    "FileFormat",
    "Group",
    "InputError",
    "Job",
    "JobStatus",
    "Preview",
    "Receipt",
    "Result",
    "SourceStatus",
    "TruthshareError",
    "compare",
    "fingerprint",
    "keygen",
    "page",
    "run",
    "status",
    "submit",
    "template",
    "withdraw",
]

_HOMES = {
    "truthshare._api.aggregator": ("Aggregator",),
    "truthshare._api.client": ("Client",),
    "truthshare._api.compare": ("Comparison", "compare"),
    "truthshare._api.group": ("Group", "fingerprint", "keygen"),
    "truthshare._api.job": ("Job",),
    "truthshare._api.page": ("page",),
    "truthshare._api.result": ("Result",),
    "truthshare._api.run": ("run",),
    "truthshare._api.source": ("status", "withdraw"),
    "truthshare._api.submit": ("Preview", "submit"),
    "truthshare._api.template": ("template",),
    "truthshare._model.result": ("Costs",),
    "truthshare._model.status": ("Delivery", "JobStatus", "Receipt", "SourceStatus"),
    "truthshare._reading": ("FileFormat",),
    "truthshare_protocol.errors": ("InputError", "TruthshareError"),
}

if TYPE_CHECKING:
    from truthshare._api.aggregator import Aggregator
    from truthshare._api.client import Client
    from truthshare._api.compare import Comparison, compare
    from truthshare._api.group import Group, fingerprint, keygen
    from truthshare._api.job import Job
    from truthshare._api.page import page
    from truthshare._api.result import Result
    from truthshare._api.run import run
    from truthshare._api.source import status, withdraw
    from truthshare._api.submit import Preview, submit
    from truthshare._api.template import template
    from truthshare._model.result import Costs
    from truthshare._model.status import Delivery, JobStatus, Receipt, SourceStatus
    from truthshare._reading import FileFormat
    from truthshare_protocol.errors import InputError, TruthshareError

    __version__: str
else:

    def __getattr__(name: str) -> object:
        """Each is loaded at its first use, so that the command can start its daemons before."""
        if name == "__version__":
            return import_module("truthshare_protocol").__version__
        for home, names in _HOMES.items():
            if name in names:
                return globals().setdefault(name, getattr(import_module(home), name))
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
