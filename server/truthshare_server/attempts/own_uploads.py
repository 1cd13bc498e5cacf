"""The uploads that a server brings to one attempt, and how it names them to the others."""

import asyncio
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from truthshare_protocol.job.description import Description
from truthshare_protocol.job.roster import UploadId, UploadIds
from truthshare_protocol.net.messages import Role
from truthshare_protocol.ring import masked_choices
from truthshare_server.storage.share_stream import ShareStream, StoredUpload
from truthshare_server.storage.uploads import UploadTable


class SeedsOfSources(NamedTuple):
    """What a server tells the dealer of the uploads. In a passive job that is nothing."""

    digest: bytes = b""
    own_seeds: bytes = b""


class PassiveUploads:
    """An upload goes by the token that its sender drew."""

    def __init__(self, job: Description, table: UploadTable) -> None:
        self._job = job
        self._table = table
        self.ids: UploadIds = table.ids(job.id)
        """What this server tells the other that it holds."""

    def locate(self, chosen: Mapping[str, UploadId]) -> list[StoredUpload]:
        return self._table.locate(self._job.id, chosen)

    def for_dealer(self, sources: Sequence[str]) -> SeedsOfSources:
        return SeedsOfSources()


class _Summary(NamedTuple):
    place: StoredUpload
    identity: bytes
    seed: bytes
    hashes_of_seeds: bytes


class CheckedUploads:
    """An upload goes by a hash of what is on this server's disk, which no sender can choose."""

    def __init__(self, job: Description, role: Role, places: Mapping[str, StoredUpload]) -> None:
        """Read and hash every upload, which takes too long for the event loop."""
        self._summaries: dict[str, _Summary] = {}
        first, job_hash = role == "server1", bytes.fromhex(job.digest)
        uploaders = job.sources + job.kind.other_uploaders
        place_on_roster = {uploader: place for place, uploader in enumerate(uploaders)}
        sizes = {name: job.kind.announced_size([name], (), first=first) for name in places}
        stretches = [[range(size)] for size in sizes.values()]
        with ShareStream(role, list(places.values()), stretches) as stream:
            for source, place in places.items():
                content = bytearray(sizes[source])
                stream.fill(memoryview(content))
                upload = masked_choices.Upload.from_bytes(bytes(content))
                identity = upload.identity(job_hash, place_on_roster[source], first=first)
                hashes = upload.hashes_of_seeds(first=first)
                self._summaries[source] = _Summary(place, identity, upload.seed, hashes)
        self.ids: UploadIds = {
            source: [UploadId(each.identity.hex())] for source, each in self._summaries.items()
        }

    def locate(self, chosen: Mapping[str, UploadId]) -> list[StoredUpload]:
        return [self._summaries[source].place for source in chosen]

    def for_dealer(self, sources: Sequence[str]) -> SeedsOfSources:
        chosen = [self._summaries[source] for source in sources]
        digest = masked_choices.digest_of_seeds(each.hashes_of_seeds for each in chosen)
        return SeedsOfSources(digest, b"".join(each.seed for each in chosen))


OwnUploads = PassiveUploads | CheckedUploads


async def own_uploads(job: Description, role: Role, table: UploadTable) -> OwnUploads:
    if not job.method.checked:
        return PassiveUploads(job, table)
    latest = {source: ids[-1] for source, ids in table.ids(job.id).items()}
    places = dict(zip(latest, table.locate(job.id, latest), strict=True))
    return await asyncio.to_thread(CheckedUploads, job, role, places)
