"""Every message, and its encoding: msgpack of [version, type, fields]."""

from dataclasses import dataclass
from typing import ClassVar, Literal, TypeVar, dataclass_transform

import msgpack

from truthshare_protocol import schema
from truthshare_protocol.errors import (
    CheckFailedError,
    InputError,
    JobFailedError,
    TruthshareError,
    UnavailableError,
)
from truthshare_protocol.job.description import Description
from truthshare_protocol.job.states import State
from truthshare_protocol.limits import MAX_SOURCES
from truthshare_protocol.net.job_key import JobKey
from truthshare_protocol.shape import Method, Shape

CLIENT_VERSION = 4
"""What this release's clients understand. Servers answer all versions from the first, 2.

So a client's message never changes, but for new fields with defaults, and a server sets those
only for a client whose version has them.
"""
DAEMON_VERSION = 4
"""Changes with any circuit, and with any message between daemons: they must compute in step."""
FRAME_BYTES = 1 << 18
"""Uploads and results travel in pieces of at most this size."""

_SMALL_FRAME = 1 << 13

Role = Literal["server1", "server2", "dealer"]


class ProtocolError(TruthshareError):
    """The other end sent what it must not. The text continues a sentence about that end."""


class UnreachableError(UnavailableError):
    """A party is down or silent, or the link to it is."""


_TYPES: dict[str, type["Message"]] = {}
_ERRORS = {
    "input": InputError,
    "unreachable": UnreachableError,
    "unavailable": UnavailableError,
    "failed": JobFailedError,
    "check": CheckFailedError,
}


@dataclass_transform(frozen_default=True)
class Message:
    VERSION: ClassVar[int] = 2
    """Of the client protocol that brought this type, or else `DAEMON_VERSION`."""

    def __init_subclass__(cls, version: int = 2) -> None:
        cls.VERSION = version
        _TYPES[cls.__name__] = dataclass(frozen=True, repr=False)(cls)


M = TypeVar("M", bound=Message)


# On any link.


class Challenge(Message):
    role: Role
    nonce: bytes


class Hello(Message):
    """From a caller of version 2."""

    certificate: bytes
    signature: bytes


class Greeting(Hello, version=3):
    speaks: int


class Ok(Message):
    pass


class Refusal(Message):
    """An error, in place of any reply."""

    kind: str
    reason: str

    @staticmethod
    def of(error: TruthshareError) -> "Refusal":
        kinds = (kind for kind, cls in _ERRORS.items() if isinstance(error, cls))
        return Refusal(next(kinds, "other"), str(error))

    def error(self, sender: str) -> TruthshareError:
        reason = "".join(c if c.isprintable() else "?" for c in self.reason[:2000])
        error = _ERRORS.get(self.kind, TruthshareError)(reason)
        error._told_by = sender
        return error


# From analysts and sources to a server, and the replies.


class GetHealth(Message):
    pass


class Health(Message):
    problems: tuple[str, ...]
    version: str = ""
    """The release of truthshare that the daemon runs."""
    dealer_version: str = ""
    """A server also gives the dealer's, if it has reached it, since clients cannot ask there."""


class GetPolicy(Message):
    pass


class Policy(Message):
    min_sources: int
    has_cluster: bool = False


class Create(Message):
    description: Description


class Submit(Message):
    """Followed by the sources' shares, in `Data` frames: `size` bytes for each."""

    job: str
    digest: str
    sources: tuple[str, ...]
    attempt: str
    """The upload's token, which has nothing to do with the attempts at a job."""
    size: int
    lengths: tuple[int, ...] = ()
    """In a sparse job, of each source's list. At server 2, `size` is then that of one entry."""


class Data(Message):
    content: bytes | memoryview


class Settle(Message, version=4):
    """A source tells server 1 that server 2 has stored this upload, so earlier ones must go."""

    job: str
    attempt: str


class GetJobKey(Message, version=4):
    """Ask for the key to which sources seal files. The reply also shows that files are taken."""

    job: str


class SignedKey(Message, version=4):
    key: JobKey


class Deliver(Message, version=4):
    """Followed by the `size` bytes of one sealed file, in `Data` frames."""

    job: str
    size: int


class Delivered(Message, version=4):
    replaced: bool


class Extend(Message, version=4):
    """The analyst moves an open job's deadline to this later time, in seconds since 1970."""

    job: str
    deadline: int


class Start(Message):
    job: str


class Cancel(Message):
    job: str


class Delete(Message, version=3):
    """From the job's analyst, or the operator."""

    job: str


class GetStatus(Message):
    """Answered once the job's revision is not `seen`, or after a moment."""

    job: str
    seen: int
    with_sources: bool


class Status(Message):
    job: str
    state: State
    revision: int
    method: Method
    min_sources: int
    created: float
    iteration: int
    problem: str
    """Why the job failed, or why its latest attempt did and it is queued again."""
    roster: tuple[str, ...]
    uploads: dict[str, tuple[str, ...]]
    """The tokens of each source's stored uploads."""
    rejected: tuple[str, ...]
    expires: float = 0
    deadline: int | None = None
    check_failed: bool = False
    percent_joined: int | None = None
    """How far the join has come, in a job that has one."""


class GetStanding(Message, version=3):
    job: str


class Standing(Message, version=3):
    """All that a source is told. Even a failure's reason or a revision would speak of others."""

    source: str
    state: State
    attempts: tuple[str, ...]
    """The tokens of the source's stored uploads, oldest first."""
    is_barred: bool
    """The job is open, and the operator no longer lists the key."""
    expires: float
    deadline: int | None
    objection: str = ""
    """The job is open, and the operator no longer permits its terms."""
    check_failed: bool = False
    is_left_out: bool = False
    """A checked job has finished without the submission that this server held."""


class Withdraw(Message, version=3):
    job: str


class Withdrawn(Message, version=3):
    """The server holds nothing from the caller."""

    was_held: bool


class ListJobs(Message):
    pass


class Jobs(Message):
    ids: tuple[str, ...]


class GetResult(Message):
    job: str


class Outcome(Message):
    """Followed by the server's share of the result, in `Data` frames."""

    digest: str
    attempt: str
    sources: tuple[str, ...]
    rejected: tuple[str, ...]
    iterations: int
    seconds: float
    rounds: int
    sent_bytes: int
    setup_rounds: int
    setup_sent_bytes: int
    dealer_bytes: int
    upload_bytes: int
    lists_unrated: bool = False
    """Whether the share ends with a word for each source, which version 2 lacked."""
    blocks: int = 1


# From an operator to its own server.


class Retry(Message, version=3):
    job: str


class FindSubmissions(Message, version=4):
    """Asks which unfinished jobs have a submission from each of these keys."""

    keys: tuple[str, ...]


class Submissions(Message, version=4):
    jobs_by_key: dict[str, tuple[str, ...]]


class GetInventory(Message, version=3):
    pass


@dataclass(frozen=True, kw_only=True)
class Holding:
    id: str
    state: State
    analyst: str
    created: float
    expires: float
    disk_bytes: int


class Inventory(Message, version=3):
    jobs: tuple[Holding, ...]
    at_peer: dict[str, State] | None
    """The other server's jobs, if it has answered."""


# Between the servers.


class GetStates(Message, version=DAEMON_VERSION):
    pass


class States(Message, version=DAEMON_VERSION):
    of_jobs: dict[str, State]


class Settled(Message, version=DAEMON_VERSION):
    """Server 2 sends this in place of a client that is too old to send `Settle` itself."""

    job: str
    sources: tuple[str, ...]
    attempt: str


class Propose(Message, version=DAEMON_VERSION):
    job: str
    digest: str
    attempt: str
    uploads: dict[str, tuple[str, ...]]
    blocks: int = 1


class Accept(Message, version=DAEMON_VERSION):
    """Server 2's uploads; or, if it has finished the job already, the attempt that did."""

    uploads: dict[str, tuple[str, ...]]
    finished: str | None


class Stored(Message, version=DAEMON_VERSION):
    """Server 1's share of the result is on disk. Server 2 replies once its own is."""


# Between a server and the dealer.


class Claim(Message, version=DAEMON_VERSION):
    """Which server calls. A dealer that took each for the other would leave both waiting.

    A health check sends it to the other server too, to find a different `DAEMON_VERSION`.
    """

    role: Role


class Order(Message, version=DAEMON_VERSION):
    """In a checked job it is followed by this server's seed of each source, in `Data` frames."""

    attempt: str
    shape: Shape
    method: Method
    blocks: int = 1
    digest_of_seeds: bytes = b""
    """In a checked job, a hash that fixes both servers' seeds of the sources."""


class Seed(Message, version=DAEMON_VERSION):
    seed: bytes


class Stop(Message, version=DAEMON_VERSION):
    """The iterations have converged."""


# Between any two daemons, about their clusters.


class GetOffer(Message, version=DAEMON_VERSION):
    shape: Shape
    method: Method


class Offer(Message, version=DAEMON_VERSION):
    """The most that the daemon would compute the job in."""

    blocks: int


class Vouch(Message, version=DAEMON_VERSION):
    """For each block, the fingerprint of the key that its worker has made for this attempt."""

    keys: tuple[str, ...]
    places: tuple[int, ...]
    """From server 2, at which of the configured addresses each listens."""


def encode(message: Message) -> bytes:
    content = message.VERSION, type(message).__name__, message
    packed: bytes = msgpack.Packer(default=schema.fields_of, buf_size=_SMALL_FRAME).pack(content)
    return packed


def decode(frame: bytes | memoryview) -> Message:
    try:
        content = _unpack(frame)
    except (ValueError, TypeError, msgpack.UnpackException):
        raise ProtocolError("sent a frame that is not valid msgpack") from None
    if type(content) is list and content and type(version := content[0]) is int:
        kind = _TYPES.get(content[1]) if len(content) == 3 and type(content[1]) is str else None
        due = kind.VERSION if kind else min(version, CLIENT_VERSION)
        if version != due:
            raise ProtocolError(
                f"speaks protocol version {version}, not {due}: install the same release of "
                "truthshare at both ends"
            )
        if kind:
            try:
                return schema.load(kind, content[2])
            except InputError as error:
                cause = str(error).rstrip(".")
                raise ProtocolError(f"sent a malformed {kind.__name__}: {cause}") from None
    raise ProtocolError("sent a frame that is not a truthshare message")


def _unpack(frame: bytes | memoryview) -> object:
    """msgpack allocates each list at the length that its header announces, true or not."""
    try:
        return msgpack.unpackb(frame, max_array_len=3, max_map_len=16, max_ext_len=0)
    except ValueError:
        dry_run = msgpack.Unpacker(read_size=len(frame), max_buffer_size=len(frame))
        dry_run.feed(frame)
        dry_run.skip()
    uploads = MAX_SOURCES + 1  # the analyst's features too
    return msgpack.unpackb(frame, max_array_len=MAX_SOURCES, max_map_len=uploads, max_ext_len=0)
