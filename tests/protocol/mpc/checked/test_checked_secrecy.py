"""What a checked job's parties see. A fault here would change no result."""

import numpy as np
import pytest

from checked_jobs import all_seeded, run_checked
from datasets import crowd
from simulation import method, private
from truthshare_protocol.mpc.checked.keys import Keys
from truthshare_protocol.mpc.checked.server import CheckedServer
from truthshare_protocol.ring import padded_result
from truthshare_protocol.ring.words import Stream
from watching import flat, looks_random, outline

SILENCE = np.zeros((8, 64), np.int8)
ITERATED = method("3-estimates-fast", 2, 1e-30, "rounded")


class Watched(CheckedServer):
    """Records every limb of all that is opened."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.numbers, self.wires, self.padded = [], [], []

    def _finish_opening(self, own, theirs):
        def as_integers(limbs):
            return sum(limb.astype(object) << 64 * place for place, limb in enumerate(limbs))

        total = as_integers(own.value) + as_integers(theirs)
        limbs = [total >> 64 * place & 2**64 - 1 for place in range(len(theirs))]
        self.numbers.append(np.array(limbs, np.uint64))
        return super()._finish_opening(own, theirs)

    def _open_under_pad(self, share):
        opened = super()._open_under_pad(share)
        self.padded.append(self.numbers.pop())
        return opened

    def open_wires(self, wires):
        opened = super().open_wires(wires)
        self.wires.append(self._by_lane(opened)[..., 0, :])
        return opened


@pytest.mark.parametrize("how", [ITERATED, private(1)], ids=["iterated", "private"])
def test_all_that_a_server_learns_is_uniform(how):
    run = run_checked(how, SILENCE, server=Watched)
    server = run.parties[0]
    assert looks_random(flat([*server.numbers, *server.wires, server.padded[-1]]))
    assert looks_random(flat(run.from_dealer))


def test_the_sizes_of_messages_follow_from_the_shape():
    how = method("dawid-skene", 1, release="rounded")
    first, second = (run_checked(how, x, 3) for x in (SILENCE, crowd(1, 64, 8, 3)))
    assert list(map(outline, first.sent)) == list(map(outline, second.sent))
    assert outline(first.from_dealer) == outline(second.from_dealer)


def test_the_fraction_and_guard_of_a_stop_bit_and_a_result_have_the_dealers_own_masks():
    opened = []
    for dealer in (0, 1):
        with all_seeded(0, dealer):
            opened.append(run_checked(ITERATED, crowd(1, 8, 8), server=Watched).parties[0].padded)
    assert len(opened[0]) == 2
    for first, second in zip(*opened, strict=True):
        assert (first[1] == second[1]).all()
        assert (first[::2] != second[::2]).all()


def test_the_noise_needs_both_the_dealers_secret_and_the_servers_coin(monkeypatch):
    def labels(dealer):
        with all_seeded(0, dealer):
            return run_checked(private(0.1), SILENCE).label.tolist()

    first = labels(0)
    assert first == labels(0) != labels(1)
    monkeypatch.setattr(CheckedServer, "_agree_on_stream", lambda server: Stream(bytes(32)))
    assert labels(0) != first


def test_every_word_of_the_results_pad_depends_on_both_seeds():
    seeds = [bytes([number] * 32) for number in range(3)]
    pad = padded_result.pad(seeds[0], seeds[1], 50)[:50]
    for pair in (seeds[2], seeds[1]), (seeds[0], seeds[2]):
        assert (padded_result.pad(*pair, 50)[:50] != pad).all()


def test_the_keys_and_the_pad_seed_are_no_part_of_the_masks_or_of_each_other():
    seed = bytes(range(32))
    keys = Keys.from_seed(seed)
    masks = flat([Stream(seed, label).take((64,)) for label in (0, 1)])
    pad = np.frombuffer(keys.pad_seed, np.uint64)
    assert keys.pad_seed != seed
    assert not np.isin(pad, masks).any()
    assert not np.isin(keys.number_key, np.append(masks, pad) >> np.uint64(1))
    assert keys.wire_key.shape == (43, 1)
