"""How large the parts of an input may be. docs/files.md states each limit."""

from truthshare._reading.origin import NO_LINE, Origin
from truthshare_protocol.limits import MAX_ANSWERS, MAX_CLASSES, MAX_QUERIES, LimitError, check_size

MIB = 1 << 20

MAX_LINE_BYTES = 64 * MIB
MAX_ENTRY_CHARACTERS = 10_000_000
MAX_CELL_CHARACTERS = 131_072
"""The csv module's own, which could be raised only for the whole process."""
MAX_COLUMNS = MAX_QUERIES + 1000
MAX_UNNAMED_COLUMNS = 16_384
MAX_GZIP_BYTES = 256 * MIB
MAX_WORKBOOK_BYTES = 512 * MIB
MAX_EXPANSION = 200
"""Real tables expand 5 to 60 times, and a bomb a thousand times."""
MAX_PARQUET_ROWS_A_BYTE = 50
"""Past `MAX_ANSWERS` rows. A real answer takes about a bit, and an empty row next to nothing."""

LONG_CELL = f"a cell is too long, past the limit of {MAX_CELL_CHARACTERS:,} characters"

_HARMLESS_BYTES = 4 * MIB
_MAX_SPELLINGS = 100 * MAX_CLASSES


def most_expanded(packed_bytes: int) -> int:
    return max(_HARMLESS_BYTES, MAX_EXPANSION * packed_bytes)


def check_limits(
    origin: Origin,
    queries: int,
    sources: int,
    *,
    classes: int = 0,
    spellings: int = 0,
    held: int | None = None,
    in_blocks: bool = False,
    line: int = NO_LINE,
) -> None:
    """Refuse what is too large for a job.

    `held` is the number of cells that were read, by default all of the table. `in_blocks` allows
    what only servers with clusters take.
    """
    if max(classes / MAX_CLASSES, spellings / _MAX_SPELLINGS) > 1:
        raise origin.error(
            f"there are more different answers than the limit of {MAX_CLASSES} classes;"
            " give --range=LOW:HIGH for numbers, put scores into classes, or check"
            " --layout, --answer-column and --ignore-column;"
            " if each query has its own options, give --own-options",
            line,
        )
    fits_a_list = held is not None and held <= MAX_ANSWERS and queries <= MAX_QUERIES
    # A list of queries, or one source's answers, may be for a job that is created apart.
    in_blocks = in_blocks or sources <= 1
    try:
        check_size(queries, sources, classes, sparse=fits_a_list, in_blocks=in_blocks)
    except LimitError as error:
        cause = error.excess + error.remark
        raise origin.error(f"{cause}; split the data into smaller jobs", line) from None
