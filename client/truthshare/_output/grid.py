"""Text in columns, for a terminal and a pipe alike."""

import io
from collections.abc import Iterable, Sequence

from truthshare._output.text import printable

_NEVER_WRAP = 10**9


def grid(
    rows: Iterable[Sequence[str]], alignments: str, indent: str = "", gap: int = 2
) -> list[str]:
    """The lines of a table, with "<" or ">" for each column. No cell is cut or taken for markup."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table.grid(padding=(0, gap, 0, 0), pad_edge=True)
    for alignment in alignments:
        table.add_column(justify="left" if alignment == "<" else "right", min_width=1, no_wrap=True)
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    page = io.StringIO()
    Console(file=page, width=_NEVER_WRAP, force_terminal=False, force_jupyter=False).print(table)
    return [indent + line.rstrip() for line in page.getvalue().splitlines()]


def labelled(rows: Iterable[tuple[str, str]]) -> str:
    """Return each heading with its text beside it. A text may have several lines.

    A line break in a text is kept, so users' text must have been made `printable`.
    """
    lines: list[tuple[str, str]] = []
    for heading, text in rows:
        first, *others = text.split("\n")
        lines.append((heading, first))
        lines.extend(("", line) for line in others)
    return "\n".join(grid(lines, "<<"))
