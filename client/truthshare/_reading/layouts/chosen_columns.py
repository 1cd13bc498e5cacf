"""Second thoughts on a table's columns, where a wrong choice would otherwise go unseen."""

from collections.abc import Callable

from truthshare._reading.file_format import FileFormat
from truthshare._reading.layouts.head import Head
from truthshare._reading.layouts.layout import Layout
from truthshare._reading.layouts.wide import has_digit
from truthshare._reading.origin import NO_LINE, Origin, option, quote
from truthshare._reading.spelling import identity

IsId = Callable[[str], bool]
"""Says whether a text is written as the ids of a job with secret queries are."""


def vet_column_of_ids(
    origin: Origin, layout: Layout, form: FileFormat, is_id: IsId, *, columns_needed: int
) -> None:
    """Question the choice of a column, since no list of queries can show it to be wrong."""
    name = layout.header.cells[layout.query[0]]
    if layout.header.line != NO_LINE and has_digit(name) and is_id(name):
        raise origin.error(
            "the header holds an id; give --no-header, or add a header", layout.header.line
        )
    if layout.header.extent > columns_needed and not form.query_column:
        origin.note(f"the ids are read from {quote(name)}; for another column, give --query-column")


def note_column_of_sources(head: Head, layout: Layout, source: str) -> None:
    """Warn if rows that may be other sources' are taken for this one's."""
    if layout.source or layout.is_grid:
        return
    rows, taken = head.below(layout.header), {*layout.query, *layout.answers, *layout.where}
    for at, name in enumerate(layout.header.cells):
        cells = {identity(row[at]) for row in rows if at < len(row)} - {""}
        if at not in taken and identity(source) in cells and len(cells) > 1:
            head.origin.note(
                f"every row is taken as yours, though {quote(name)} names you beside others; if it"
                f" holds the sources, give {option('--source-column', name)}"
            )
