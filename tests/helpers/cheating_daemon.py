"""Faults for `faulty_daemon` that make a server cheat in checked jobs while ROLE.cheat exists."""

import dataclasses

from checked_cheats import Liar, Lie
from truthshare_protocol.circuit import checked
from truthshare_protocol.errors import CheckFailedError, JobFailedError, UnavailableError
from truthshare_protocol.net.messages import Accept
from truthshare_server.attempts.block_count import BlockCount
from truthshare_server.attempts.own_uploads import CheckedUploads
from truthshare_server.attempts.runner import Runner
from truthshare_server.cluster.base import Cluster
from truthshare_server.storage.jobs import Job
from truthshare_server.storage.store import Store


def cheats(config):
    return config.with_suffix(".cheat").exists()


def _never_hold():
    Job.is_held = Job.is_suspended = False
    Job.hold_after = lambda job, failure: None


def lie_in_an_opening(config):
    def server(*arguments, **options):
        lie = Lie("number", 3, 2**64) if cheats(config) else None
        return Liar(*arguments, lie=lie, **options)

    _never_hold()
    checked.CheckedServer = server


def feign_a_crash(config):
    """Hang up once the other server has committed, as a cheat would whose lie is to fail."""

    class Crashing(checked.CheckedServer):
        def confirm(self):
            if cheats(config):
                self._peer.receive_words(4)
                fails = config.with_suffix(".cheat").read_text() == "failed"
                raise (JobFailedError if fails else UnavailableError)("The line is bad.")
            super().confirm()

    _never_hold()
    checked.CheckedServer = Crashing


def change_a_seed(config):
    for_dealer = CheckedUploads.for_dealer

    def changed(uploads, sources):
        true = for_dealer(uploads, sources)
        return true._replace(own_seeds=bytes(32) + true.own_seeds[32:])

    _never_hold()
    CheckedUploads.for_dealer = changed


def change_the_result(config):
    """ROLE.cheat says whether to change a word, or which field of the outcome."""
    result = Store.result

    def changed(store, job):
        outcome, reply = result(store, job)
        if not cheats(config):
            return outcome, reply
        field = config.with_suffix(".cheat").read_text()
        if field == "word":
            return outcome, bytes([reply[0] ^ 1]) + reply[1:]
        lies = {
            "sources": outcome.sources[::-1],
            "rejected": outcome.sources[:1],
            "iterations": 77,
            "lists_unrated": not outcome.lists_unrated,
            "blocks": 77,
            "seconds": float("nan"),
        }
        return dataclasses.replace(outcome, **{field: lies[field]}), reply

    Store.result = changed


def claim_a_failed_check(config):
    follow = Runner.follow

    async def follow_or_claim(*arguments):
        if cheats(config):
            raise CheckFailedError.because("so it says")
        await follow(*arguments)

    Runner.follow = follow_or_claim


def propose_blocks(config):
    async def two(count, job):
        return 2

    BlockCount.agree, Cluster.check = two, lambda *arguments: None


def claim_an_earlier_result(config):
    """As server 2: keep back `Stored` while ROLE.cheat exists, then answer with ROLE.finished."""
    follow, move = Runner.follow, Job.move

    async def follow_or_claim(runner, job, proposal, peer):
        if (claim := config.with_suffix(".finished")).exists():
            return await peer.send(Accept({}, finished=claim.read_text()))
        return await follow(runner, job, proposal, peer)

    def move_unless_cheating(job, step, result=None, **changes):
        if step == "finish" and cheats(config):
            config.with_suffix(".first").write_text(result[0].attempt)
            Runner.follow = stall
            raise UnavailableError("The line is bad.")
        return move(job, step, result, **changes)

    async def stall(runner, job, proposal, peer):
        if cheats(config):
            raise UnavailableError("The line is bad.")
        return await follow_or_claim(runner, job, proposal, peer)

    Job.move = move_unless_cheating


ACTIONS = (
    lie_in_an_opening,
    feign_a_crash,
    change_a_seed,
    change_the_result,
    claim_a_failed_check,
    propose_blocks,
    claim_an_earlier_result,
)
