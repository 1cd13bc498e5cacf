"""Put each answer in its cell of the sources × queries table, or in a list if few are filled."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from truthshare._model.table import AnswerList, Choices
from truthshare._reading.records import Records
from truthshare_protocol.errors import InputError


class Contradiction(NamedTuple):
    query: str
    source: str
    first_line: int
    line: int


def tabulate(
    records: Records,
    choice_of_code: Choices,
    keep: Literal["first", "last"] | None,
    complain: Callable[[Contradiction], InputError],
) -> Choices:
    """Repeats count once, and a row with no answer is as no row: it contradicts nothing."""
    # Cell 0 takes what is no answer, which is cheaper than leaving it out.
    shape = len(records.sources.texts) - 1, len(records.queries.texts) - 1
    table = np.zeros(1 + shape[0] * shape[1], choice_of_code.dtype)
    # Where an index repeats, numpy assigns its last value; so the first wins going backwards.
    step = 1 if keep == "last" else -1
    given = 0
    for block in list(records.blocks())[::step]:
        cells, choices = _place(records, block, choice_of_code)
        table[cells[::step].copy()] = choices[::step].copy()
        given += int(np.count_nonzero(choices))
    if keep is None and np.count_nonzero(table) < given:
        for block in records.blocks():
            cells, choices = _place(records, block, choice_of_code)
            if (overruled := table[cells] != choices).any():
                raise complain(_describe(records, block, int(overruled.argmax()), choice_of_code))
    return table[1:].reshape(shape)


def enlist(
    records: Records,
    choice_of_code: Choices,
    keep: Literal["first", "last"] | None,
    complain: Callable[[Contradiction], InputError],
) -> AnswerList:
    """The answers of `tabulate`, in memory that follows their number."""
    cells, choices = _place(records, slice(None), choice_of_code)
    given = np.flatnonzero(choices)[:: -1 if keep == "last" else 1]
    distinct, kept, cell_of = np.unique(cells[given], return_index=True, return_inverse=True)
    choice = choices[given[kept]]
    if keep is None and (overruled := choice[cell_of] != choices[given]).any():
        everything = slice(0, None)
        raise complain(_describe(records, everything, given[overruled.argmax()], choice_of_code))
    source, query = np.divmod(distinct - 1, len(records.queries.texts) - 1)
    return AnswerList(source.astype(np.int32), query.astype(np.int32), choice)


def _place(
    records: Records, block: slice, choice_of_code: Choices
) -> tuple[NDArray[np.intp], Choices]:
    choices = choice_of_code.take(records.answers.codes[block])
    cells = records.spread(records.sources)[block].astype(np.intp, order="C")
    cells -= 1
    cells *= len(records.queries.texts) - 1
    cells += records.spread(records.queries)[block]
    cells *= choices != 0
    return cells.ravel(), choices.ravel()


def _describe(
    records: Records, block: slice, position: int, choice_of_code: Choices
) -> Contradiction:
    row, column = divmod(position, records.answers.codes.shape[1])
    row += block.start
    queries, sources = records.queries, records.sources
    query, source = (records.spread(ids)[row, column] for ids in (queries, sources))
    answered = (choice_of_code != 0)[records.answers.codes]
    same_cell = (queries.codes == query) & (sources.codes == source) & answered
    _, first_line = records.first(same_cell, queries)
    return Contradiction(
        queries.texts[query], sources.texts[source], first_line, int(records.lines[row])
    )
