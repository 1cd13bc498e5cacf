"""What the servers and the dealer see, for every algorithm."""

import numpy as np
import pytest

import reference
from datasets import crowd
from simulation import method, run_job
from truthshare_protocol.mpc.interface import Mask, Opened
from truthshare_protocol.mpc.masked import MaskedProducts
from truthshare_protocol.mpc.party import Dealer
from truthshare_protocol.net import messages
from truthshare_protocol.ring.words import Stream, fresh_seed
from watching import Watched, flat, looks_random, outline

every_algorithm = pytest.mark.parametrize("name", [*reference.NAMES, "copy-aware"])
QUERIES, SOURCES = 64, 8


@every_algorithm
@pytest.mark.parametrize("classes", [0, 3])
def test_messages_depend_on_the_shape_alone(name, classes):
    inputs = crowd(1, QUERIES, SOURCES, classes), np.zeros((SOURCES, QUERIES), np.int8)
    first, second = (run_job(method(name, 2, release="rounded"), x, classes) for x in inputs)
    for server in range(2):
        assert outline(first.sent[server]) == outline(second.sent[server])
    assert outline(first.from_dealer) == outline(second.from_dealer)
    assert first.to_dealer == second.to_dealer == []


@every_algorithm
@pytest.mark.parametrize("release", ["exact", "rounded", "labels"])
def test_all_that_is_opened_is_uniform_but_the_verdicts_and_the_stop_bit(name, release):
    silence, classes = np.zeros((SOURCES, QUERIES), np.int8), 3 * (release == "rounded")
    run = run_job(method(name, 3, 1e-3, release), silence, classes, server=Watched)
    learnt = run.parties[0].learnt
    assert flat(run.parties[0].verdicts).tolist() == [1] * SOURCES
    stop_bits = [words.item() for words in learnt if words.size == 1 and words.item() < 2]
    assert stop_bits == ([] if name == "majority" else [1])  # one pass has nothing to decide
    assert looks_random(flat([words for words in learnt if words.size > 1 or words.item() > 1]))


@every_algorithm
def test_every_opened_word_has_a_mask_of_its_own(name):
    """Not just random-looking: exactly as many mask words are drawn as are opened, and changing
    nothing but the seeds changes every one."""
    drawn = []

    class Counting(Dealer):
        def mask(self, *arguments):
            mask = super().mask(*arguments)
            drawn.append(mask.words)
            return mask

    choices = crowd(2, QUERIES, SOURCES)
    run = run_job(method(name, 2), choices, server=Watched, dealer=Counting)
    again = run_job(method(name, 2), choices, server=Watched)
    # Last, the servers agree on a seed, which is made of no secret.
    opened, reopened = (flat(each.parties[0].learnt[:-1]) for each in (run, again))
    assert len(opened) == len(flat(drawn))
    assert looks_random(flat(drawn))
    assert looks_random(opened ^ reopened)


@every_algorithm
def test_no_material_is_used_twice(name):
    """Within a job, across its early stop, or across attempts."""
    how, choices = method(name, 4, tolerance=0.5), crowd(3, QUERIES, SOURCES)
    runs = [run_job(how, choices, server=Watched) for _ in range(2)]
    for server in range(2):
        assert looks_random(flat([words for run in runs for words in run.parties[server].drawn]))


def test_the_dealer_hears_only_that_the_iterations_stopped():
    run = run_job(method("cosine", 50, tolerance=0.5), crowd(4, 10, 4))
    assert run.to_dealer == [messages.Stop()]


@pytest.mark.parametrize("flaw", ["no mask", "one mask"])
def test_these_checks_notice_a_flaw(flaw, monkeypatch):
    def open_badly(products, shares):
        party = products._party
        masks = [np.full(share.shape, flaw == "one mask", np.uint64) << 60 for share in shares]
        masks = [Mask(mask * (party.leads or party.deals), mask) for mask in masks]
        publics = party.open([x + mask.words for x, mask in zip(shares, masks, strict=True)])
        return list(map(Opened, publics, masks))

    monkeypatch.setattr(MaskedProducts, "open", open_badly)
    run = run_job(method("majority"), crowd(5, QUERIES, SOURCES), server=Watched)
    assert not looks_random(flat(run.parties[0].learnt))


def test_a_stream_is_aes_256_ctr():
    # The zero block under the zero key.
    assert Stream(bytes(32)).take((2,)).tobytes().hex() == "dc95c078a2408989ad48a21492842087"


def test_streams_with_other_labels_or_seeds_are_unrelated():
    seed = fresh_seed()
    streams = Stream(seed, 0), Stream(seed, 1), Stream(fresh_seed(), 0)
    assert looks_random(flat([s.take((size,)) for s in streams for size in (1, 5000, 70_000, 3)]))
