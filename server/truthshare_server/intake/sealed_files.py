"""Taking sealed files, under the rules of a direct submission from the source that signed each.

A carrier may hold a file back, or deliver one twice. It can never bring back a file that a later
one has replaced here, nor undo what the source has told this server itself.
"""

import asyncio
import logging
from dataclasses import dataclass

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from truthshare_protocol import sealed_file, terms
from truthshare_protocol.errors import InputError
from truthshare_protocol.job.description import Description
from truthshare_protocol.job.roster import UploadId
from truthshare_protocol.net.identity import Identity
from truthshare_protocol.net.job_key import JobKey
from truthshare_protocol.net.link import Link
from truthshare_protocol.net.messages import Role
from truthshare_protocol.sealed_file import SealedFile
from truthshare_server.intake import submissions
from truthshare_server.intake.policy import Policy
from truthshare_server.storage.database import CannotWriteError
from truthshare_server.storage.deliveries import Latest
from truthshare_server.storage.files import pending
from truthshare_server.storage.jobs import Job
from truthshare_server.storage.store import Store

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SealedFiles:
    role: Role
    identity: Identity
    store: Store
    policy: Policy

    def make_key(self, job: Description) -> None:
        """Make the key of a job that is about to be created, and that this server does not know."""
        if job.takes_sealed_files:
            key = X25519PrivateKey.generate()
            text = terms.as_text(job)
            signed = JobKey.signed(self.identity, job, self._number, key.public_key(), text)
            with self.store.database.writing():
                self.store.job_keys.add(job.id, key, signed)

    def signed_key(self, job: Job) -> JobKey:
        _, signed = self._keys_of(job)
        return signed

    def note_call(self, job: Job, source: str) -> None:
        """Refuse all of a source's files from now on, as no clock can order them and its call."""
        if not (job.description.takes_sealed_files and job.can("submit")):
            return
        try:
            self.store.deliveries.note_call(job.id, source)
        except CannotWriteError:
            # A withdrawal must work on a full disk, and hold. So the job takes no more files.
            self.store.job_keys.delete(job.id)
            log.warning("job %s: takes no more sealed files, since the disk was full", job.id)

    async def receive(self, job: Job, size: int, link: Link) -> tuple[SealedFile, bool]:
        """Store this server's upload from one file. Also return whether it replaced another."""
        self._keys_of(job)  # before a file takes up any memory
        if not 0 < size <= sealed_file.most_bytes(job.description):
            raise InputError("It is not of a size that a sealed file for this job can have.")
        content = bytearray()
        await submissions.receive_pieces(link, size, content.extend)
        # Nothing is said of a source before its signature has been checked.
        file = await asyncio.to_thread(SealedFile.from_bytes, bytes(content))
        file.check_belongs_to(job.description)
        if self._holds(job, file):
            return file, False
        await self._check_permitted(job, file)
        self._check_is_latest(job, file)
        key, _ = self._keys_of(job)
        upload = await asyncio.to_thread(file.open, job.description, self._number, key)
        if len(upload) != sealed_file.upload_size(job.description):
            raise InputError("Its upload has the wrong size. The source must seal it again.")
        return file, await self._store(job, file, upload)

    @property
    def _number(self) -> int:
        return 1 if self.role == "server1" else 2

    def _keys_of(self, job: Job) -> tuple[X25519PrivateKey, JobKey]:
        if not job.description.takes_sealed_files:
            raise InputError("Only a checked job takes sealed files.")
        submissions.check_takes_submissions(job)
        keys = self.store.job_keys.get(job.id)
        if keys is None:
            raise InputError(
                f"{self.role} has no key to open this job's sealed files. It deletes that once a "
                "deadline has passed, or if a source calls while its disk is full, and no backup "
                "holds it. The source must submit directly, or the analyst create a new job."
            )
        return keys

    def _holds(self, job: Job, file: SealedFile) -> bool:
        tokens = self.store.uploads.tokens(job.id, [file.source]).get(file.source, ())
        return file.token in tokens and not self._latest(job, file).has_called

    def _latest(self, job: Job, file: SealedFile) -> Latest:
        return self.store.deliveries.latest(job.id, file.source)

    async def _check_permitted(self, job: Job, file: SealedFile) -> None:
        if objection := self.policy.objection_to_terms(job.description):
            raise InputError(objection)
        if not await self.policy.lists(file.certificate.fingerprint, job.description):
            raise InputError(
                f"{self.role} no longer lists the key {file.certificate}. Ask its operator."
            )

    def _check_is_latest(self, job: Job, file: SealedFile) -> None:
        submissions.check_takes_submissions(job)
        latest = self._latest(job, file)
        if latest.has_called:
            raise InputError(
                f"{file.source!r} has itself submitted or withdrawn at {self.role}, so none of its "
                "files counts any more. It can still submit directly."
            )
        if file.time <= latest.time and file.token != latest.token:
            raise InputError(
                f"It is stale: {self.role} has had a file from {file.source!r} that is as late or "
                "later, by that source's clock."
            )

    async def _store(self, job: Job, file: SealedFile, upload: bytes) -> bool:
        store = self.store
        job.move("submit")
        with store.database.writing():
            path = store.files.new_upload(job.id, file.certificate.fingerprint)
            try:
                await asyncio.to_thread(pending(path).write_bytes, upload)
                await asyncio.to_thread(store.files.secure, path)
                # Again, since the source may have called, or the job started, in the meantime.
                self._check_is_latest(job, file)
                self._keys_of(job)
                store.deliveries.note_file(job.id, file.source, file.time, file.token)
            except BaseException:
                pending(path).unlink(missing_ok=True)
                raise
        ids = {file.source: UploadId(file.token)}
        return store.uploads.add(path, ids, [len(upload)], replace=True)
