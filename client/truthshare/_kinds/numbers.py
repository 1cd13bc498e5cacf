"""The job of numbers: each source shares 32 bits for every query, passive or checked."""

from collections.abc import Sequence

from truthshare._kinds._base import Inputs
from truthshare._remote.uploads import AnyUpload, MaskedUpload, Pieces, Upload
from truthshare_protocol.arithmetic.numbers import PlainNumbers
from truthshare_protocol.job.description import check_sparse
from truthshare_protocol.kinds import kind_of
from truthshare_protocol.net.messages import FRAME_BYTES
from truthshare_protocol.ring import numbers
from truthshare_protocol.shape import Method, Shape


class NumberInputs(Inputs):
    """The table's choices are codes, as `ring.numbers` defines them."""

    def for_job(self, method: Method, *, sparse: bool | None, plain: bool) -> Inputs:
        check_sparse(method, sparse=bool(sparse))
        return MaskedNumberInputs(self.table) if method.checked else self

    def shape(self, *, in_blocks: bool) -> Shape:
        return Shape(*self.table.size, numbers=True)

    def uploads(self, sources: tuple[str, ...], shape: Shape) -> Sequence[AnyUpload]:
        codes, size = self.table.choices, kind_of(shape).stored_sizes(first=False)[0]

        def second_shares(seeds: Sequence[bytes]) -> Pieces:
            step = max(1, FRAME_BYTES // size)
            for start in range(0, len(sources), step):
                rows = slice(start, start + step)
                shares = map(numbers.second_share, seeds[rows], codes[rows])
                yield start, memoryview(b"".join(share.tobytes() for share in shares))

        return [Upload(sources, size, second_shares)]

    def plain_matrix(self, shape: Shape) -> PlainNumbers:
        return PlainNumbers(self.table.choices)


class MaskedNumberInputs(NumberInputs):
    def uploads(self, sources: tuple[str, ...], shape: Shape) -> Sequence[AnyUpload]:
        codes, size = self.table.choices, kind_of(shape, checked=True).stored_sizes(first=False)[0]
        return [MaskedUpload(sources, size, lambda place: numbers.checked_uploads(codes[place]))]
