"""What the daemons need to know about a job's uploads, whatever those hold."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar

from truthshare_protocol.errors import InputError, UnavailableError
from truthshare_protocol.ring.words import SEED_BYTES
from truthshare_protocol.shape import Method, Shape

ANALYST = ""
"""The name under which the analyst's own upload is stored. No source can be called so."""


@dataclass(frozen=True)
class Permission:
    """An operator's switch that a kind of job needs."""

    key: str
    """The key of the server's config, which must be true."""
    objection: str
    """Why the job is refused otherwise, as the end of "server1 refuses the job: ..."."""


class Kind(ABC):
    """The uploads of one job.

    An uploader is a source's name, or `ANALYST`. Sizes are in bytes. Where a method takes `first`,
    that is true at server 1, which stores a seed in place of each share.
    """

    analysts_upload: ClassVar[str | None] = None
    """What the analyst uploads, as a plural noun for messages. None if it uploads nothing."""
    has_lengths: ClassVar[bool] = False
    """Whether each source announces a length, so that the job's size is open until it starts."""
    splits: ClassVar[bool] = True
    """Whether the job can be computed in several blocks of queries."""
    keeps_only_latest: ClassVar[bool] = False
    """Whether server 1 deletes a source's earlier upload as soon as it has stored a later one."""
    joins: ClassVar[bool] = False
    """Whether the uploads are worked through bit by bit, which can outlast the iterations."""
    permission: ClassVar[Permission | None] = None

    def __init__(self, shape: Shape) -> None:
        self.shape = shape

    @property
    def other_uploaders(self) -> tuple[str, ...]:
        """The uploaders that are not sources. The job cannot run without any of them."""
        return (ANALYST,) if self.analysts_upload else ()

    def sources_among(self, uploaders: Iterable[str]) -> tuple[str, ...]:
        """Return the uploaders that are sources, in the same order."""
        return tuple(name for name in uploaders if name != ANALYST)

    def missing_upload(self, uploaders: Collection[str]) -> str | None:
        """Return the noun for an upload that the job needs and that none of `uploaders` makes."""
        return None if ANALYST in uploaders else self.analysts_upload

    def check_withdrawal(self, uploaders: Collection[str]) -> None:
        """Raise if the job cannot do without the upload of one of these."""
        if ANALYST in uploaders:
            raise InputError(
                f"A job cannot run without its {self.analysts_upload}. Use `truthshare job cancel`."
            )

    def check_method(self, method: Method) -> None:
        """Raise if the method would break a promise of this kind of job."""
        return

    def check_blocks(self, blocks: int) -> None:
        """Raise if another daemon asks for blocks, and the job cannot be split."""
        if blocks != 1 and not self.splits:
            raise UnavailableError(f"This job cannot be computed in {blocks} blocks.")

    def submission_sizes(
        self, uploaders: Sequence[str], lengths: Sequence[int], *, first: bool
    ) -> list[int]:
        """Return the size of each upload in one submission. Raises if the job takes no such."""
        expected_lengths = len(uploaders) if self.has_lengths else 0
        if len(lengths) != expected_lengths:
            raise InputError("A submission gives its lists' lengths just if the job is sparse.")
        if ANALYST not in uploaders:
            sizes = self._sizes_of_sources(len(uploaders), lengths)
        elif len(uploaders) == 1:
            sizes = [self._size_of_analyst()]
        else:
            raise InputError(f"The {self.analysts_upload} are uploaded on their own.")
        return [SEED_BYTES] * len(sizes) if first else sizes

    def announced_size(
        self, uploaders: Sequence[str], lengths: Sequence[int], *, first: bool
    ) -> int:
        """Return the `size` that the submission's message must give."""
        return self.submission_sizes(uploaders, lengths, first=first)[0]

    def stored_sizes(self, *, first: bool) -> list[int]:
        """Return the size of every upload of the job: the analyst's, then the sources' in order."""
        sizes = self._sizes_of_sources(self.shape.sources, self.shape.lengths)
        if self.analysts_upload:
            sizes.insert(0, self._size_of_analyst())
        return [SEED_BYTES] * len(sizes) if first else sizes

    def stretches(self, queries: range) -> list[list[range]]:
        """Return, for every upload, the bytes of its share that a job on those queries needs."""
        if len(queries) == self.shape.queries:
            return [[range(size)] for size in self.stored_sizes(first=False)]
        return self._stretches_of_block(queries)

    @abstractmethod
    def _sizes_of_sources(self, count: int, lengths: Sequence[int]) -> list[int]:
        """Return the sizes of so many sources' shares. Raises if the lengths are past a limit."""

    def _size_of_analyst(self) -> int:
        raise InputError("The analyst uploads nothing for this job.")

    def _stretches_of_block(self, queries: range) -> list[list[range]]:
        raise NotImplementedError(f"a job of {type(self).__name__} cannot be split")
