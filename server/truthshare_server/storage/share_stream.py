"""Reading stretches of the stored uploads, end to end, as one stream of bytes."""

from collections.abc import Generator, Sequence
from io import RawIOBase
from itertools import groupby
from pathlib import Path
from typing import NamedTuple, Self

from truthshare_protocol.errors import UnavailableError


class StoredUpload(NamedTuple):
    """Where a server keeps its share of one upload."""

    file: Path
    offset: int


class ShareStream:
    """The stream that a `StoredShares` reader takes. Use it in a `with`, which closes its file."""

    def __init__(
        self, role: str, uploads: Sequence[StoredUpload], stretches: Sequence[Sequence[range]]
    ) -> None:
        """Each upload's stretches are counted from its offset."""
        self._role = role
        self._stretches = _open_at_each_stretch(uploads, stretches)
        self._file = RawIOBase()
        self._left_in_stretch = 0
        self.unread = sum(len(stretch) for of_upload in stretches for stretch in of_upload)
        """The number of bytes that the stream still has."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._stretches.close()

    def fill(self, target: memoryview) -> None:
        """Overwrite `target` with the stream's next bytes."""
        try:
            while target:
                count = self._read_some(target)
                target = target[count:]
        except (OSError, EOFError):
            raise UnavailableError(
                f"{self._role} cannot read a stored share. Its operator must restore its data, "
                "or the job must be cancelled."
            ) from None

    def _read_some(self, target: memoryview) -> int:
        if not self._left_in_stretch:
            self._file, self._left_in_stretch = next(self._stretches)
        count = self._file.readinto(target[: self._left_in_stretch])
        if not count:
            raise EOFError
        self._left_in_stretch -= count
        self.unread -= count
        return count


def _open_at_each_stretch(
    uploads: Sequence[StoredUpload], stretches: Sequence[Sequence[range]]
) -> Generator[tuple[RawIOBase, int], None, None]:
    """Yield a file that stands at each stretch, and the stretch's length."""
    each_upload = zip(uploads, stretches, strict=True)
    # One file may hold the uploads of a whole roster, and is then opened once.
    for path, in_file in groupby(each_upload, key=lambda each: each[0][0]):
        with path.open("rb", buffering=0) as file:
            for (_, offset), of_upload in in_file:
                for stretch in of_upload:
                    file.seek(offset + stretch.start)
                    yield file, len(stretch)
