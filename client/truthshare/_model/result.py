"""What a job gives back. `_api.result` adds what users can do with it."""

from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from truthshare._model.number_range import NumberRange
from truthshare_protocol.columns import INDEPENDENCE, Column


@dataclass(frozen=True, kw_only=True)
class Costs:
    """What a job took. A plain run has seconds only."""

    seconds: float
    rounds: int = 0
    server_bytes: int = 0
    setup_rounds: int = 0
    setup_server_bytes: int = 0
    dealer_bytes: int = 0
    upload_bytes: int = 0


@dataclass(frozen=True, kw_only=True, eq=False)
class ResultData:
    """Labels and scores, in input order. What the algorithm or the release lacks is None."""

    algorithm: str
    release: str
    iterations: int
    """Those that were run, which a tolerance can make fewer than were asked for."""
    queries: list[str] = field(repr=False)
    sources: list[str] = field(repr=False)
    classes: tuple[str, ...] | None
    """None for numbers and yes/no answers, and empty if each query has its own options."""
    labels: list[str | None] = field(repr=False)
    """Spelled as in the input, and None where undecided or withheld."""
    y: NDArray[np.float64] | None = field(repr=False)
    delta: NDArray[np.float64] | None = field(repr=False)
    theta: NDArray[np.float64] | None = field(repr=False)
    """The algorithm's own θ. NaN for a source that is absent or rejected."""
    trust: NDArray[np.float64] | None = field(repr=False)
    """θ mapped to [0, 1], higher being better. NaN where θ is, and for the unrated."""
    costs: Costs
    absent: tuple[str, ...] = ()
    """Sources on the roster that never submitted, or of which the servers' uploads differ."""
    rejected: tuple[str, ...] = ()
    """Sources left out because their shares were not valid answers."""
    unrated: tuple[str, ...] = ()
    """Sources with no trust, as they gave no answer, or under `rounded` fewer than 10.

    Answers to withheld queries do not count toward that.
    """
    min_answers: int | None = None
    """The fewest answers that a query needed for its result to be released, if the job set any."""
    withheld: NDArray[np.bool_] | None = field(default=None, repr=False)
    """With `min_answers`, whether each query had fewer. Its y and δ are then NaN."""
    epsilon: float | None = None
    """With `privacy_delta`, the promise of a private release for the unit `protect`."""
    privacy_delta: float | None = None
    protect: str | None = None
    checked: bool = False
    """Whether the job was checked, so that one cheating server could not have changed this."""
    warnings: tuple[str, ...] = ()
    job_id: str | None = None
    """None for a plain run, which makes no job."""
    title: str | None = None
    """The job's title, if `job create` gave it one."""
    date: datetime | None = None
    """When the job was created, or the plain run made."""
    blocks: int = 1
    """Into how many the queries were split, for the workers of the operators' clusters."""
    _has_secret_queries: bool = False
    _range: NumberRange | None = None
    """Set if the answers are numbers. y is then in their own unit, and every label is None."""
    _is_fetched: bool = False
    """Whether it came from `Client.result`, and not from a `run`."""
    _y_by_class: NDArray[np.float64] | None = field(default=None, repr=False)
    _added: dict[Column, NDArray[np.float64]] = field(default_factory=dict, repr=False)
    """The scores that an algorithm gives beside y, θ and δ."""

    @property
    def own_options(self) -> bool:
        """Whether each query has its own options."""
        return self.classes == ()

    @property
    def independence(self) -> NDArray[np.float64] | None:
        """Under `copy-aware`, 1 for a source like no other, and about 1/m for each of m copies.

        It is NaN where the trust is.
        """
        return self._added.get(INDEPENDENCE)

    @property
    def _is_shown(self) -> NDArray[np.bool_]:
        """For each query, whether its result was released. All are, without `min_answers`."""
        return np.ones(len(self.queries), np.bool_) if self.withheld is None else ~self.withheld

    @property
    def _withheld_count(self) -> int:
        return 0 if self.withheld is None else int(self.withheld.sum())

    @property
    def _undecided_count(self) -> int:
        return self.labels.count(None) - self._withheld_count

    def _added_per(self, item: str) -> dict[str, NDArray[np.float64]]:
        """Return, by name, the added scores that each "query" has, or each "source"."""
        return {column.name: x for column, x in self._added.items() if column.per == item}
