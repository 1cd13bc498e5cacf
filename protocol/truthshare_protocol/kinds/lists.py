"""The sparse job: each source shares a padded list of its answers, as `ring.lists` defines it."""

from collections.abc import Sequence

from truthshare_protocol.kinds._base import Kind, Permission
from truthshare_protocol.ring import lists
from truthshare_protocol.ring.halves import HALF
from truthshare_protocol.shape import Shape


class Lists(Kind):
    """A share is a key of 32 bits for each entry. The length of each list is public."""

    has_lengths = True
    splits = False
    permission = Permission(
        "permit_sparse", "its operator does not permit sparse jobs. Leave out --sparse"
    )

    def __init__(self, shape: Shape) -> None:
        super().__init__(shape)
        lists.check_lengths(shape, shape.lengths)

    @property
    def lengths(self) -> tuple[int, ...]:
        """The length of each source's list. Until those are known, nobody has answered."""
        return self.shape.lengths or (1,) * self.shape.sources

    def announced_size(
        self, uploaders: Sequence[str], lengths: Sequence[int], *, first: bool
    ) -> int:
        """Server 2 is told the size of one key, since the lists differ in length."""
        size = super().announced_size(uploaders, lengths, first=first)
        return size if first else HALF.itemsize

    def _sizes_of_sources(self, count: int, lengths: Sequence[int]) -> list[int]:
        lists.check_lengths(self.shape, lengths)
        return [length * HALF.itemsize for length in lengths or self.lengths]
