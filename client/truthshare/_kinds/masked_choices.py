"""The checked job: each source sends both servers a masked byte for every query."""

from truthshare._kinds._base import Inputs
from truthshare._remote.uploads import MaskedUpload
from truthshare_protocol.limits import check_size
from truthshare_protocol.ring.masked_choices import make_uploads, upload_size
from truthshare_protocol.shape import Shape


class MaskedInputs(Inputs):
    def shape(self, *, in_blocks: bool) -> Shape:
        """A checked job always runs in one block."""
        check_size(*self.table.size)
        return Shape(*self.table.size)

    def uploads(self, sources: tuple[str, ...], shape: Shape) -> list[MaskedUpload]:
        choices = self.table.choices
        size = upload_size(shape)
        return [MaskedUpload(sources, size, lambda place: make_uploads(choices[place], shape))]
