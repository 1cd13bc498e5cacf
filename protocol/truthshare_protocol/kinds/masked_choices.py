"""The uploads of a checked job: each source sends both servers a masked byte for every query."""

from collections.abc import Sequence

from truthshare_protocol.errors import InputError
from truthshare_protocol.kinds._base import Kind
from truthshare_protocol.limits import LimitError, check_size
from truthshare_protocol.ring.masked_choices import upload_size
from truthshare_protocol.shape import Shape


def refuse_what_cannot_be_checked(*, sparse: bool, of_models: bool) -> None:
    if sparse:
        raise InputError("--checked cannot go with --sparse yet. Drop one of them.")
    if of_models:
        raise InputError(
            "--checked cannot go with models yet. Drop it, or have the sources submit answers."
        )


class MaskedKind(Kind):
    """A kind of checked job. Server 1 stores as many bytes as server 2, and not a seed alone."""

    splits = False
    keeps_only_latest = True

    def submission_sizes(
        self, uploaders: Sequence[str], lengths: Sequence[int], *, first: bool
    ) -> list[int]:
        return super().submission_sizes(uploaders, lengths, first=False)

    def stored_sizes(self, *, first: bool) -> list[int]:
        return super().stored_sizes(first=False)


class MaskedChoices(MaskedKind):
    """A checked job of yes/no answers or classes, on queries that the sources see."""

    def __init__(self, shape: Shape) -> None:
        super().__init__(shape)
        refuse_what_cannot_be_checked(sparse=shape.sparse, of_models=bool(shape.features))
        try:
            check_size(shape.queries, shape.sources, shape.classes)
        except LimitError as error:
            raise InputError(
                f"{error.excess}, and a checked job cannot be sparse or run in blocks on clusters "
                "yet. Split the job, or drop --checked."
            ) from None

    def _sizes_of_sources(self, count: int, lengths: Sequence[int]) -> list[int]:
        return [upload_size(self.shape)] * count
