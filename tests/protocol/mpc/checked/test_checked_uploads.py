"""How answers enter a checked job and its result leaves, and what a cheat can do to either."""

import dataclasses
import hashlib

import numpy as np
import pytest
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from scipy import stats

from checked_cheats import is_caught, servers
from checked_jobs import agreed_sources, all_seeded, analysts_result, attempt, seed_pairs, submit
from datasets import crowd
from simulation import method, run_job
from truthshare_protocol.errors import CheckFailedError
from truthshare_protocol.ring import masked_choices
from truthshare_protocol.shape import Shape

either_server = pytest.mark.parametrize("cheat", [0, 1], ids=["server1", "server2"])

CHOICES = crowd(0, 6, 3)
VOTE = method("majority")


def with_a_bit_flipped(upload, field):
    content = getattr(upload, field)
    return dataclasses.replace(upload, **{field: bytes([content[0] ^ 1]) + content[1:]})


@pytest.mark.parametrize("classes", [0, 4, 100])
def test_an_honest_sources_bytes_are_uniform_whatever_its_answers(classes):
    modulus = (classes or 2) + 1
    for choice in (0, modulus - 1):
        with all_seeded(choice):
            _, held = submit(np.full((1, 200_000), choice, np.int8), classes)
        counts = np.bincount(np.frombuffer(held[0][0].masked, np.uint8))
        assert len(counts) == modulus
        assert stats.chisquare(counts).pvalue > 1e-3


def test_the_masks_come_from_both_seeds_themselves_as_the_security_page_says():
    first, second = bytes([1] * 32), bytes([2] * 32)
    key = hashlib.sha256(b"truthshare mask key\0" + first + second).digest()
    stream = Cipher(algorithms.AES(key), modes.CTR(bytes(16))).encryptor().update(bytes(2000))
    expected = [byte % 101 for byte in stream if byte < 202][:1000]
    assert masked_choices.masks_of(first, second, Shape(1000, 1, 100)).tolist() == expected


def test_each_submission_has_new_seeds_and_a_new_salt():
    _, held = submit(np.zeros((2, 6), np.int8))
    assert len({upload.seed for own in held for upload in own}) == 4
    assert len({upload.salt for upload in held[0]}) == 2


@pytest.mark.parametrize("classes", [0, 5])
def test_each_of_the_256_bytes_is_an_answer_or_silence(classes):
    shape, held = submit(np.zeros((1, 256), np.int8), classes)
    masks = masked_choices.masks_of(*seed_pairs(held)[0], shape)
    held = [[dataclasses.replace(own[0], masked=bytes(range(256)))] for own in held]
    choices = ((np.arange(256) - masks) % (shape.choices + 1)).astype(np.int8)
    result = analysts_result(VOTE, shape, attempt(VOTE, shape, held).replies)
    assert result.label.tolist() == choices.tolist()
    assert abs(result.y - run_job(VOTE, choices[None], classes).y).max() < 1e-6


@either_server
@pytest.mark.parametrize("field", ["masked", "salt", "seed", "hash_of_other_seed"])
def test_a_changed_upload_leaves_its_source_out(cheat, field):
    _, held = submit(CHOICES)
    assert agreed_sources(held) == [0, 1, 2]
    held[cheat][1] = with_a_bit_flipped(held[cheat][1], field)
    assert agreed_sources(held) == [0, 2]


@either_server
def test_an_older_upload_or_a_second_one_leaves_its_source_out(cheat):
    (_, held), (_, older) = submit(CHOICES), submit(CHOICES)
    held[cheat][0] = older[cheat][0]
    assert agreed_sources(held) == [1, 2]


def test_an_upload_has_another_identity_in_another_job_or_place():
    upload = submit(CHOICES)[1][0][0]
    places = (b"a" * 32, 0), (b"b" * 32, 0), (b"a" * 32, 1)
    assert len({upload.identity(*place, first=True) for place in places}) == 3


@either_server
def test_under_the_true_offer_a_changed_byte_is_caught_by_the_other_server(cheat):
    shape, held = submit(CHOICES)
    held[cheat][1] = with_a_bit_flipped(held[cheat][1], "masked")
    assert is_caught(attempt(VOTE, shape, held, server=servers(cheat, None)), cheat)


@either_server
def test_under_the_true_offer_a_changed_seed_is_caught_by_the_dealer(cheat):
    _, held = submit(CHOICES)
    held[cheat][1] = with_a_bit_flipped(held[cheat][1], "seed")
    with pytest.raises(CheckFailedError, match="seeds"):
        seed_pairs(held, honest=1 - cheat)


@either_server
def test_the_analyst_catches_a_change_to_any_word_of_a_reply(cheat):
    shape, held = submit(CHOICES)
    replies, other_attempt = (attempt(VOTE, shape, held).replies for _ in range(2))
    true = replies[cheat]
    analysts_result(VOTE, shape, replies)
    for forged in (*(true ^ np.eye(len(true), dtype=np.uint64)), true[1:], other_attempt[cheat]):
        replies[cheat] = forged
        with pytest.raises(CheckFailedError):
            analysts_result(VOTE, shape, replies)
