"""The sums of a weighted mean. They are exact, so each is cut into parts that fit a word."""

from functools import reduce
from operator import add

from truthshare_protocol.arithmetic.numbers import LEAST_WEIGHT
from truthshare_protocol.mpc import fixed
from truthshare_protocol.mpc.compare import is_negative
from truthshare_protocol.mpc.division import reciprocal
from truthshare_protocol.mpc.fixed import CAPACITY, Fixed, log2_ceil, open_together
from truthshare_protocol.mpc.functions import log
from truthshare_protocol.mpc.interface import Share
from truthshare_protocol.mpc.magnitude import Magnitude
from truthshare_protocol.mpc.numbers.fields import to_shares
from truthshare_protocol.mpc.numbers.table import OpenedTable
from truthshare_protocol.ring.halves import Halves
from truthshare_protocol.ring.numbers import BITS
from truthshare_protocol.ring.words import word

_ROOM = CAPACITY - 1
"""The bits that a sum may fill."""
_PIECE = 2 ** (_ROOM - 2 * BITS)
"""A sum of squares over this many queries fits."""
_WEIGHT_BITS = 52
"""A weight has this many bits after the point, so that the least one still has 20."""
_DROPPED_BITS = 20
"""A sum of squares from 2⁴⁸ on loses these, which leaves room for 2²⁰ queries."""
_LOG_OF_DROPPED = _DROPPED_BITS * 0.6931471805599453


class Sums:
    """The tables of m and of m·x, and each source's Σ x² over each piece of the queries."""

    def __init__(self, known: Halves, is_silent: Fixed, cells_at_once: int) -> None:
        """`known` is indexed [query, source]."""
        party = self._party = is_silent.party
        self._is_silent = is_silent
        self._queries, self._sources = known.shape
        self._pieces = [slice(at, at + _PIECE) for at in range(0, self._queries, _PIECE)]
        self._squares: dict[int, Share] = {}
        answered, values = [], []
        # With a power of two, a chunk is made of whole pieces, or lies within one.
        rows = 1 << max(0, (cells_at_once // self._sources).bit_length() - 1)
        for start in range(0, self._queries, rows):
            m, x = to_shares(party, known[start : start + rows])
            open_together(m, x)
            self._add_squares(start, (x * x).share)
            answered.append(OpenedTable.of(m))
            values.append(OpenedTable.of(x))
        self._answered = OpenedTable.joined(answered)
        answered.clear()
        self._values = OpenedTable.joined(values)

    def counts_by_source(self, flags: Fixed) -> Fixed:
        return Fixed(self._party, self._answered.by_source(flags), 0, self._queries)

    def weighted_means(self, weights: Fixed) -> Fixed:
        """Divide each part's Σ w·x by the power of two of Σ w, and only then add the parts.

        So a query that only sources of the least weight answer loses no digit.
        """
        room = _ROOM - log2_ceil(self._sources + 1)
        whole = (weights * 2.0**_WEIGHT_BITS).rounded()
        for_bottom, for_top = _cut(whole, room), _cut(whole, room - BITS)
        open_together(*for_bottom.values(), *for_top.values())
        bottoms = self._sums(self._answered, for_bottom, 1)
        bottoms[0] += self._is_silent
        tops = self._sums(self._values, for_top, 2**BITS)

        # A part is within a unit of the first part's last place from the weight, or from 0.
        largest = 2**BITS * (1 + 2 / 2 ** (room - BITS) / LEAST_WEIGHT)
        bounded = [*((each, 1.0) for each in bottoms), *((each, largest) for each in tops)]
        scaled = Magnitude(bottoms[0], LEAST_WEIGHT).scale_down(*bounded)
        # The later parts change the first by less than 1%.
        bottom = reduce(add, scaled[: len(bottoms)]).within(1.01)
        top = reduce(add, scaled[len(bottoms) :]).within(2 ** (BITS + 1))
        return fixed.product(top, reciprocal(bottom, 0.24), 2**BITS)

    def log_of_squares(self, y: Fixed, plus: Fixed) -> Fixed:
        """Σ (x − y)² is Σ x² − 2 Σ x·y + Σ m·y². Only the result must fit, and not its terms."""
        party, y_squared = self._party, y * y
        rows = []
        for index, piece in enumerate(self._pieces):
            mixed = self._values.by_source(y, piece)
            of_y = self._answered.by_source(y_squared, piece)
            rows.append((self._squares[index] - mixed - mixed + of_y)[None])
        by_piece = Fixed(party, party.concatenate(rows), 0, 2**_ROOM)

        coarse = (by_piece * (1 / 2**_DROPPED_BITS)).rounded().share.sum(0)
        exact = by_piece.share.sum(0) + plus.share  # it wraps only where it is not used
        limit = 2 ** (2 * BITS)
        is_small = is_negative(Fixed(party, coarse, 0, limit) - limit / 2**_DROPPED_BITS)
        change = is_small * Fixed(party, exact - coarse, 0, 2 * limit)
        chosen = Fixed(party, coarse + change.share, 0, 2 * limit)
        return log(chosen, 1) + fixed.times(1 - is_small, _LOG_OF_DROPPED, _LOG_OF_DROPPED)

    def _sums(self, table: OpenedTable, parts: dict[int, Fixed], largest_cell: int) -> list[Fixed]:
        """Return each query's sum over the table, weighted by each part in turn."""
        most = largest_cell * self._sources
        return [
            Fixed(self._party, table.by_query(part), scale, most * part.bound / 2**scale)
            for scale, part in parts.items()
        ]

    def _add_squares(self, start: int, squares: Share) -> None:
        for offset in range(0, len(squares), _PIECE):
            index, total = (start + offset) // _PIECE, squares[offset : offset + _PIECE].sum(0)
            self._squares[index] = self._squares[index] + total if index in self._squares else total


def _cut(whole: Fixed, part_bits: int) -> dict[int, Fixed]:
    """Cut a weight in whole units into small whole numbers. The weight is Σ part / 2^key."""
    parts, rest, left = {}, whole, _WEIGHT_BITS
    while left > part_bits:
        left -= part_bits
        open_together(rest)
        part = (rest * (1 / 2**left)).rounded()
        parts[_WEIGHT_BITS - left] = part
        rest = Fixed(whole.party, rest.share - (part.share << word(left)), 0, 2**left)
    return parts | {_WEIGHT_BITS: rest}
