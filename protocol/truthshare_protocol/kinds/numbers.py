"""The job of numbers: each source shares 32 bits for every query, answered or not."""

from collections.abc import Sequence

from truthshare_protocol.errors import InputError
from truthshare_protocol.kinds._base import Kind
from truthshare_protocol.limits import LimitError, check_size
from truthshare_protocol.ring.halves import HALF
from truthshare_protocol.shape import Shape


class Numbers(Kind):
    """A share is as `ring.numbers` defines it. The servers are not told the range."""

    splits = False

    def __init__(self, shape: Shape) -> None:
        super().__init__(shape)
        try:
            check_size(shape.queries, shape.sources)
        except LimitError as error:
            raise InputError(
                f"{error.excess}, and a job of numbers cannot be sparse or run in blocks on "
                "clusters. Split the job."
            ) from None

    def _sizes_of_sources(self, count: int, lengths: Sequence[int]) -> list[int]:
        return [self.shape.queries * HALF.itemsize] * count
