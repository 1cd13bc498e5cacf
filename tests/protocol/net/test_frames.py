"""The decoder, and daemons that are sent what no client sends."""

import asyncio
import contextlib
import random
import socket
import tracemalloc

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scenes import (
    CHOICES,
    SERVERS,
    assert_right,
    attempts,
    endpoint,
    held,
    linked,
    start_with_fault,
    stopped_forks,
    tls_pair,
)
from truthshare_protocol.errors import TruthshareError
from truthshare_protocol.job.description import Description
from truthshare_protocol.kinds import ANALYST
from truthshare_protocol.limits import MAX_SOURCES
from truthshare_protocol.net import handshake, messages
from truthshare_protocol.net.frames import STRANGER_LIMIT
from truthshare_protocol.net.identity import Identity
from truthshare_protocol.net.link import Link
from truthshare_protocol.net.messages import Message, ProtocolError, decode, encode
from truthshare_protocol.shape import Method, Shape
from truthshare_server.serving.daemon import MOST_STRANGERS

stopped = stopped_forks

METHOD = Method(algorithm="cosine", iterations=5, tolerance=0.5, release="exact")
JOB = Description(
    analyst="a" * 64,
    servers=("1" * 64, "2" * 64),
    sources=("north",),
    source_keys=("b" * 64,),
    queries=2,
    classes=0,
    wording="c" * 64,
    method=METHOD,
    min_sources=1,
)
SAMPLES = [
    messages.Hello(b"certificate", b"signature"),
    messages.Create(JOB),
    messages.Submit("job", "digest", ("north",), "attempt", 32),
    messages.Propose("job", "digest", "attempt", {"north": ("one", "two")}),
    messages.Accept({}, None),
    messages.Order("attempt", Shape(2, 1, 0), METHOD),
    messages.Data(bytes(16)),
]
NESTED = b"\x91" * 4000 + b"\xc0"
BOASTFUL = (b"\xdd" + (100_000).to_bytes(4, "big")) * 800
"""Nested lists that each announce 100,000 items."""

scalars = st.one_of(
    st.none(), st.booleans(), st.integers(-(2**63), 2**64 - 1), st.floats(), st.text(), st.binary()
)
values = st.recursive(
    scalars, lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner), max_leaves=5
)


def assert_decodes_or_is_refused(frame):
    try:
        message = decode(frame)
    except ProtocolError:
        return
    assert isinstance(message, Message)
    assert encode(decode(encode(message))) == encode(message)


@pytest.mark.parametrize("message", SAMPLES, ids=lambda each: type(each).__name__)
def test_a_message_survives_encoding_and_no_part_of_it_passes(message):
    frame = encode(message)
    assert decode(frame) == message
    for damaged in [frame + b"\0", *(frame[:end] for end in range(len(frame)))]:
        with pytest.raises(ProtocolError):
            decode(damaged)


@settings(max_examples=300)
@given(st.sampled_from(SAMPLES), st.integers(0, 1000), st.integers(0, 4), st.binary(max_size=8))
def test_any_bytes_in_a_frame(message, place, dropped, added):
    frame = encode(message)
    place %= len(frame)
    assert_decodes_or_is_refused(frame[:place] + added + frame[place + dropped :])


@settings(max_examples=300)
@given(st.sampled_from(SAMPLES), values, st.data())
def test_any_value_in_any_field(message, value, data):
    content = msgpack.unpackb(encode(message))
    parent, key = content, 2
    while isinstance(parent[key], dict) and parent[key] and data.draw(st.integers(0, 4)) < 4:
        parent, key = parent[key], data.draw(st.sampled_from(sorted(parent[key])))
    parent[key] = value
    assert_decodes_or_is_refused(msgpack.packb(content))


def test_an_error_does_not_quote_the_frame():
    with pytest.raises(ProtocolError, match="seed must be bytes") as caught:
        decode(msgpack.packb([messages.DAEMON_VERSION, "Seed", {"seed": "a secret"}]))
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize("frame", [NESTED, BOASTFUL], ids=["nested", "boastful"])
def test_a_small_frame_cannot_claim_much_memory(frame):
    tracemalloc.start()
    try:
        with pytest.raises(ProtocolError):
            decode(frame)
        assert tracemalloc.get_traced_memory()[1] < 1 << 20
    finally:
        tracemalloc.stop()


def framed(content):
    return len(content).to_bytes(4, "big") + content


async def as_stranger(deployment, role):
    raw = await handshake.dial(endpoint(deployment, role).address)
    link = Link(await handshake._start_tls(raw, handshake._client_context(), server_side=False), "")
    await link.receive(messages.Challenge)
    return link


async def assert_refused(link, content, refusal):
    link._socket.send(content)
    with pytest.raises(TruthshareError, match=refusal):
        await link.receive(Message)


def assert_hangs_up(sock):
    with sock, contextlib.suppress(ConnectionResetError):
        sock.settimeout(60)
        received = b"".join(iter(lambda: sock.recv(4096), b""))
        assert b"Challenge" not in received


def test_abuse_is_refused_while_a_job_runs_unharmed(stopped):
    junk = [
        (framed(b"\xc1" * 100), "not valid msgpack"),
        (framed(NESTED), "not valid msgpack"),
        (framed(BOASTFUL), "not valid msgpack"),
        (b"\xff" * 4, "the limit is"),
        (bytes(4000), "empty frame"),
        (framed(msgpack.packb([2, "Hello", {"a\nb": 1}])), r"a\\nb is not a known key"),
        (framed(msgpack.packb([2, "Eval", {}])), "not a truthshare message"),
        (framed(msgpack.packb([2, "Hello", {"extra": 1}])), "not a known key"),
        (framed(msgpack.packb([3, "Hello", {}])), "speaks protocol version"),
        (framed(msgpack.packb([99, "Novelty", {}])), "speaks protocol version 99"),
        (framed(msgpack.packb([2, "Claim", {"role": "server1"}])), "speaks protocol version 2"),
    ]
    before_hello = [
        (bytes(4), "empty frame"),
        ((STRANGER_LIMIT + 1).to_bytes(4, "big"), "the limit is"),
        (framed(encode(messages.ListJobs())), "where Hello was due"),
        (framed(encode(messages.Hello(b"junk", b"junk"))), "not a certificate"),
    ]

    async def abuse(role):
        for content, refusal in junk + before_hello:
            with contextlib.closing(await as_stranger(stopped, role)) as link:
                await assert_refused(link, content, refusal)
        for content, refusal in junk:
            async with linked(stopped, "server1" if role == "dealer" else "s0", role) as link:
                await assert_refused(link, content, refusal)
        with pytest.raises(TruthshareError, match="does not know 'stranger'"):
            async with linked(stopped, "stranger", role):
                pass

    def dial(role):
        return socket.create_connection(("127.0.0.1", stopped.ports[role]))

    start_with_fault(stopped, "dealer", "hold", "iteration-2")
    job = stopped.submitted(CHOICES)
    stopped.client.start(job)
    with held(stopped, "dealer"):
        idle = [dial("server2") for _ in range(MOST_STRANGERS + 20)]
        for role in stopped.ports:
            asyncio.run(abuse(role))
            for content in (b"GET / HTTP/1.1\r\n\r\n", random.Random(0).randbytes(5000)):
                sock = dial(role)
                sock.sendall(content)
                assert_hangs_up(sock)
            idle += dial(role), asyncio.run(as_stranger(stopped, role))._socket
        assert stopped.client.problems() == []
    assert_right(stopped.client.result(job))
    assert [len(attempts(stopped, role, job)) for role in SERVERS] == [1, 1]
    for sock in idle:
        assert_hangs_up(sock)
    assert not any("Unexpected" in stopped.log(role) for role in stopped.ports)


def test_a_refusal_is_heard_behind_beats_after_the_other_end_has_left(stopped):
    async def converse():
        sock, far = await tls_pair(Identity.load(stopped.key("server1")))
        daemon = Link(far, "the caller")
        for _ in range(3):
            daemon._socket.send(framed(b""))
        await daemon.send(messages.Refusal("other", "The disk is full."))
        daemon.close()
        with contextlib.closing(Link(sock, "server1")) as link:
            link.establish(STRANGER_LIMIT)
            while True:
                await link.send(messages.Data(bytes(1000)))

    with pytest.raises(TruthshareError, match="The disk is full"):
        asyncio.run(converse())


def test_the_uploads_of_a_full_roster_and_the_features_fit_in_a_message():
    uploads = dict.fromkeys([ANALYST, *map(str, range(MAX_SOURCES))], ("a",))
    assert messages.decode(messages.encode(messages.Accept(uploads, None))).uploads == uploads
