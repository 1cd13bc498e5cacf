"""The job of numbers: each source shares 32 bits for every query, answered or not."""

from collections.abc import Sequence

from truthshare_protocol.errors import InputError
from truthshare_protocol.kinds._base import Kind
from truthshare_protocol.kinds.masked_choices import MaskedKind
from truthshare_protocol.limits import LimitError, check_size
from truthshare_protocol.ring.halves import HALF
from truthshare_protocol.ring.masked_choices import HEADER_BYTES
from truthshare_protocol.shape import Method, Shape


def check_size_of_numbers(queries: int, sources: int) -> None:
    try:
        check_size(queries, sources)
    except LimitError as error:
        raise InputError(
            f"{error.excess}, and a job of numbers cannot be sparse or run in blocks on clusters. "
            "Split the job."
        ) from None


class Numbers(Kind):
    """A share is as `ring.numbers` defines it. The servers are not told the range."""

    splits = False

    def __init__(self, shape: Shape) -> None:
        super().__init__(shape)
        check_size_of_numbers(shape.queries, shape.sources)

    def check_method(self, method: Method) -> None:
        if method.release == "private" or method.every_class:
            raise InputError("Numbers have an exact, a rounded and a labels release, and no other.")

    def _sizes_of_sources(self, count: int, lengths: Sequence[int]) -> list[int]:
        return [self.shape.queries * HALF.itemsize] * count


class MaskedNumbers(MaskedKind, Numbers):
    """A checked job of numbers."""

    def _sizes_of_sources(self, count: int, lengths: Sequence[int]) -> list[int]:
        return [HEADER_BYTES + self.shape.queries * HALF.itemsize] * count
