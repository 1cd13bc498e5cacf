"""Read the columns of a layout into `Records`."""

from collections.abc import Callable, Iterable
from contextlib import closing, suppress

import numpy as np

from truthshare._reading.id_checks import check_ids
from truthshare._reading.input_rows import Batch, Coder, Field, InputRows, Lines, line_array
from truthshare._reading.layouts.layout import Layout
from truthshare._reading.limits import check_limits
from truthshare._reading.nested import unlisted, unwrapped
from truthshare._reading.origin import quote
from truthshare._reading.records import Column, Records
from truthshare._reading.selection import needs_selection, selected_batches
from truthshare_protocol.errors import InputError


def read_records(
    input_rows: InputRows,
    layout: Layout,
    inspect: Callable[[Records], None] = lambda _: None,
    *,
    in_blocks: bool = False,
) -> Records:
    """`inspect` sees the rows before they are checked, as it may know a fault's real cause."""
    records = None
    if not layout.is_grid and not needs_selection(layout) and (shortcut := input_rows.shortcut()):
        fields = _fields(layout)
        # Any failure is left for the general way to find again, so that errors are the same.
        with suppress(InputError), closing(shortcut(layout.header, fields)) as quick:
            records = _collect(input_rows, layout, fields, quick, inspect, in_blocks)
    if records is None:
        fields = _fields(layout)
        batches = (
            selected_batches(input_rows, layout, fields)
            if needs_selection(layout)
            else input_rows.batches(layout.header, fields)
        )
        records = _collect(input_rows, layout, fields, batches, inspect, in_blocks)
    check_ids(records, layout)
    return records


def _fields(layout: Layout) -> list[Field]:
    return [
        Field(layout.query, Coder(apart=layout.distinct)),
        Field(layout.source, Coder()),
        Field(layout.answers, Coder(unwrapped if layout.export else unlisted), layout.is_grid),
    ]


def _collect(
    input_rows: InputRows,
    layout: Layout,
    fields: list[Field],
    batches: Iterable[Batch],
    inspect: Callable[[Records], None],
    in_blocks: bool,
) -> Records:
    origin = input_rows.origin
    queries, sources, answers = (field.coder for field in fields)
    named = queries if layout.transposed else sources
    names = named.encode(layout.names)[None, :]
    kept: list[Batch] = []

    def so_far() -> Records:
        columns = []
        for at, field in enumerate(fields):
            in_header = field.coder is named and not field.columns
            codes = names if in_header else np.concatenate([batch.codes[at] for batch in kept])
            typed = input_rows.typed_names if in_header else field.coder.typed
            is_file = input_rows.typed_names is None
            columns.append(Column(field.coder.texts, codes, None if is_file else typed))
        records = Records(origin, _join([batch.lines for batch in kept]), *columns)
        inspect(records)
        return records

    held = 0
    for batch in batches:
        kept.append(batch)
        held += batch.codes[2].size
        try:
            sizes = len(queries.texts) - 1, len(sources.texts) - 1
            check_limits(
                origin,
                *sizes,
                spellings=0 if layout.has_free_answers else len(answers.texts),
                held=held,
                in_blocks=in_blocks,
                line=int(batch.lines[-1]),
            )
        except InputError:
            so_far()
            raise
    if not kept or len(queries.texts) == len(answers.texts) == 1:
        raise origin.error("there are no rows below the header; add them")
    if merged := queries.merged or sources.merged:
        origin.note(f"{quote(merged)} is spelled in ways that look alike, which are read as one")
    return so_far()


def _join(parts: list[Lines]) -> Lines:
    span = range(parts[0][0], parts[-1][-1] + 1)
    if all(isinstance(part, range) for part in parts) and len(span) == sum(map(len, parts)):
        return span
    return np.concatenate([line_array(part) for part in parts])
