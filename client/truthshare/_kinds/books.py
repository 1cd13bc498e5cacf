"""The job with secret queries: the analyst shares its ids, and each source its whole book.

Books are hashed before any server is called, since the time that this takes shows their size.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from truthshare._kinds._base import Contribution, Inputs, Request, SourceOptions
from truthshare._model.id_pattern import IdPattern, commonest_pattern
from truthshare._model.secret_queries import PlacedQueries
from truthshare._model.table import AnswerTable, TypedIds
from truthshare._model.tally import Tally
from truthshare._output.text import counted
from truthshare._reading import identity, read_book
from truthshare._remote.uploads import AnyUpload, MaskedUpload, Pieces, Upload
from truthshare_protocol.arithmetic.interface import Matrix
from truthshare_protocol.arithmetic.plain import Floats, PlainMatrix
from truthshare_protocol.errors import InputError
from truthshare_protocol.job.description import check_method
from truthshare_protocol.kinds import ANALYST, Books
from truthshare_protocol.limits import MAX_IDS, check_count
from truthshare_protocol.net.messages import FRAME_BYTES
from truthshare_protocol.ring import books, sharing
from truthshare_protocol.ring.books import Rows
from truthshare_protocol.ring.masked_choices import HEADER_BYTES, make_uploads_of_bits
from truthshare_protocol.ring.words import WORD, Stream, Words, to_bytes
from truthshare_protocol.shape import Method, Shape


@dataclass(frozen=True, repr=False)
class Book:
    """The ids that one source has an answer for, as they are hashed, and those answers."""

    ids: Sequence[str]
    choices: NDArray[np.int8]

    @staticmethod
    def of(table: AnswerTable, source: int) -> "Book":
        listed = table.listed
        is_own = listed.source == source
        ids = [identity(table.queries[query]) for query in listed.query[is_own].tolist()]
        return Book(ids, listed.choice[is_own])

    def as_words(self, salt: str, shape: Shape) -> tuple[Words, str | None]:
        """Return the book's upload, and a note if a row has had no room for all of it."""
        hashed = books.hash_ids(self.ids, bytes.fromhex(salt), shape.queries)
        words, left_out = books.words_of_book(
            hashed, self.choices, shape.queries, Books(shape).depth
        )
        if not left_out:
            return words, None
        return words, (
            f"This job has no room for {counted(left_out, 'entry', 'entries')} of the book, so "
            "those ids may go unanswered. That is all but impossible by chance: the analyst may "
            "have built the job to see whether you refuse it."
        )


@dataclass(frozen=True, eq=False, repr=False)
class BookInputs(Inputs):
    """Secret queries and books. The table holds the answers that match, and is never shared."""

    queries: PlacedQueries
    books: Sequence[Book]
    words: Sequence[Words] = ()
    """Each book's upload, once `for_job` has made it."""
    checked: bool = False

    @classmethod
    def of(
        cls, everything: AnswerTable, ids: Sequence[str], as_given: Sequence[object]
    ) -> "BookInputs":
        """Take every source's book from one table, for a trial on one host."""
        by_answer = dataclasses.replace(everything, answers=everything.listed)
        each_book = [Book.of(by_answer, source) for source in range(len(everything.sources))]
        hashed_ids = [identity(id) for id in ids]
        pattern = commonest_pattern(hashed_ids)
        notes = [*everything.notes, pattern.note(hashed_ids, "the secret queries'")]
        place_of = {id: place for place, id in enumerate(hashed_ids)}
        choices = np.zeros((len(each_book), len(ids)), np.int8)
        for source, book, row in zip(everything.sources, each_book, choices, strict=True):
            check_count(len(book.ids), MAX_IDS, f"ids in the book of {source!r}")
            notes.append(pattern.note(book.ids, f"{source}'s"))
            for id, choice in zip(book.ids, book.choices.tolist(), strict=True):
                if id in place_of:
                    row[place_of[id]] = choice
        typed = everything.typed_ids
        table = dataclasses.replace(
            everything,
            queries=list(ids),
            answers=choices,
            notes=tuple(filter(None, notes)),
            typed_ids=TypedIds(
                as_given,
                typed.sources if typed else everything.sources,
                typed.labels if typed else everything.vocabulary.labels,
            ),
        )
        return cls(table, PlacedQueries.of(hashed_ids), each_book)

    @classmethod
    def read_own(cls, data: object, request: Request, options: SourceOptions) -> Contribution:
        options.check_for_answers()
        job, source = request.job, request.source
        pattern = IdPattern(request.id_example)
        table = read_book(data, options.form, request.vocabulary, source, is_id=pattern.fits)
        book = Book.of(table, 0)
        if len(book.ids) > job.max_ids:
            raise InputError(
                f"Your book has {len(book.ids):,} ids with an answer, and this job takes at most "
                f"{job.max_ids:,}. Nothing was sent. Leave some out, or ask the analyst for a job "
                "with a higher --max-ids."
            )
        on_pattern = pattern.check(book.ids, "your")
        words, on_room = book.as_words(request.salt, job.shape)
        summary = (
            f"You are {source}, and your book answers for {counted(len(book.ids), 'id')}. It is "
            f"padded to the size of one with {job.max_ids:,}."
        )
        notes = tuple(filter(None, (*table.notes, on_pattern, on_room)))
        upload = upload_of_words((source,), [words], checked=job.method.checked)
        return Contribution(upload, summary, notes, Tally.of(table))

    def for_job(self, method: Method, *, sparse: bool | None, plain: bool) -> Inputs:
        if sparse:
            raise InputError("Secret queries cannot go with --sparse. Drop it.")
        shape = self.shape(in_blocks=False)
        check_method(method, shape)  # before the books are hashed, which can take a while
        if plain:
            return self
        made = [book.as_words(self.queries.salt, shape) for book in self.books]
        notes = self.table.notes + tuple(note for _, note in made if note)
        return dataclasses.replace(
            self,
            table=dataclasses.replace(self.table, notes=notes),
            words=[words for words, _ in made],
            checked=method.checked,
        )

    def shape(self, *, in_blocks: bool) -> Shape:
        _, sources, classes = self.table.size
        max_ids = _rounded_up(max(len(book.ids) for book in self.books))
        return Shape(len(self.queries.tags), sources, classes, max_ids=max_ids)

    def uploads(self, sources: tuple[str, ...], shape: Shape) -> list[AnyUpload]:
        return [
            upload_of_words((ANALYST,), [self.queries.tags], checked=self.checked),
            upload_of_words(sources, self.words, checked=self.checked),
        ]

    @property
    def rows(self) -> Rows:
        return self.queries.rows

    def plain_matrix(self, shape: Shape) -> Matrix[Floats]:
        choices = np.zeros((shape.sources, shape.queries), np.int8)
        choices[:, self.rows] = self.table.choices
        return PlainMatrix(sharing.to_cells(choices, shape.classes))


def _rounded_up(ids: int) -> int:
    """Keep two digits, so that the servers are not told the exact size of the largest book."""
    step = 10 ** max(2, len(str(ids)) - 2)
    return int(max(1, -(-ids // step)) * step)


def upload_of_words(
    uploaders: tuple[str, ...], words: Sequence[Words], *, checked: bool
) -> AnyUpload:
    """Return the upload of each one's words: as XOR shares, or in a checked job under a mask."""
    size = words[0].nbytes
    if checked:
        return MaskedUpload(
            uploaders, HEADER_BYTES + size, lambda place: make_uploads_of_bits(words[place])
        )

    def second_shares(seeds: Sequence[bytes]) -> Pieces:
        step = FRAME_BYTES // WORD.itemsize
        for done, (seed, own) in enumerate(zip(seeds, words, strict=True)):
            stream = Stream(seed)
            for start in range(0, own.size, step):
                piece = own.reshape(-1)[start : start + step]
                yield done, to_bytes(piece ^ stream.fill(np.empty_like(piece)))

    return Upload(uploaders, size, second_shares)
