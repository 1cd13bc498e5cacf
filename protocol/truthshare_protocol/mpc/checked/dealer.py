"""The dealer of a checked job, which tags all that it deals."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from truthshare_protocol.kernel import Operand, fused
from truthshare_protocol.mpc.checked.keys import Keys
from truthshare_protocol.mpc.checked.limbs import ADD, Limbs, add, fused_by_limbs, subtract, times
from truthshare_protocol.mpc.checked.party import CheckedParty
from truthshare_protocol.mpc.checked.products import TaggedProducts
from truthshare_protocol.mpc.checked.tagged import WORD_LIMB
from truthshare_protocol.mpc.interface import XOR, Products, Share
from truthshare_protocol.mpc.party import Channel, Dealer
from truthshare_protocol.ring import padded_result
from truthshare_protocol.ring.words import (
    NO_WORDS,
    WORD,
    Dimensions,
    Stream,
    Words,
    fresh_seed,
    word,
)

_CHUNK_WORDS = 1 << 15


class CheckedDealer(CheckedParty, Dealer):
    """Knows both keys. Each method deals what the method of that name takes at a server."""

    def __init__(self, seeds: tuple[bytes, bytes], corrections: Channel) -> None:
        super().__init__(seeds, corrections)
        first, second = map(Keys.from_seed, seeds)
        self._number_key = np.asarray(first.number_key + second.number_key)
        self._wire_key = first.wire_key ^ second.wire_key
        self._true_wire = np.vstack([word(-1), self._wire_key])
        self._pad_seeds = first.pad_seed, second.pad_seed
        self._private = Stream(fresh_seed())
        """Words that do not follow from the servers' seeds."""

    # Numbers.

    @property
    def products(self) -> Products:
        return TaggedProducts(self)

    def deal_limbs(
        self, shape: Dimensions, value: Callable[[], Words], *, limbs: int, tag_limbs: int
    ) -> Words:
        def correction(words: Words, first: Words) -> Words:
            return _second_shares(limbs, tag_limbs)(words, first, self._number_key)

        return self.deal((limbs + tag_limbs, *shape), value, correction)

    def random_share(self, shape: Dimensions, bits: int) -> Share:
        return self.deal_share(shape, lambda: self._private.take(shape) >> word(64 - bits))

    def open_numbers(self, shares: Sequence[Words]) -> list[Words]:
        return [self._tag_a_mask(3, share.shape) for share in shares]

    def open_whole_chunks(self, shares: Iterable[Words]) -> Iterator[Words]:
        return (self._tag_a_mask(2, share.shape) for share in shares)

    # Wires.

    def deal_wires(self, shape: Dimensions, value: Callable[[], Words]) -> Words:
        return self._deal_lanes(value(), self._true_wire)

    def open_wires(self, wires: Words) -> Words:
        mask = self.mask(wires.shape, XOR).words
        return self._deal_lanes(mask, self._wire_key)

    # What is unmasked.

    def open_stop_bit(self, share: Words) -> bool:
        self._deal_pad(np.zeros(share.shape, WORD))
        return super().open_stop_bit(share)

    def output(self, share: Words) -> Words:
        self._deal_pad(padded_result.pad(*self._pad_seeds, len(share)))
        return NO_WORDS

    def _deal_pad(self, pad: Words) -> None:
        """Deal a ρ with that word. The fraction and the guard depend on secrets, so get a mask."""
        for_fraction, for_guard = self._private.take((2, *pad.shape))
        mask = np.stack([for_fraction, pad, for_guard])
        self.deal_limbs(pad.shape, lambda: mask, limbs=3, tag_limbs=3)

    def _tag_a_mask(self, limbs: int, shape: Dimensions) -> Words:
        """Deal α·ρ for the sum ρ of the servers' next words, and return the word r of ρ.

        That includes the carry from the fraction, so the servers' own words are no shares of r.
        """

        def correction(mask: Words, first: Words) -> Words:
            return _SECOND_TAG[limbs](mask, first, self._number_key)

        mask = self.mask((limbs, *shape), ADD[limbs]).words
        self.deal(mask.shape, lambda: mask, correction)
        r: Words = mask[WORD_LIMB]
        return r

    def _deal_lanes(self, wires: Words, key: Words) -> Words:
        """Deal a lane for each row of `key`: that row AND the wires."""

        def correction(bits: Words, first: Words) -> Words:
            # In place and in chunks, since a second array of this size would be paged in afresh.
            lanes = first.reshape(-1, *first.shape[-2:])
            rows = bits.reshape(len(lanes), 1, -1)
            step = max(1, _CHUNK_WORDS // lanes[0].size)
            for start in range(0, len(lanes), step):
                lanes[start : start + step] ^= rows[start : start + step] & key
            return first

        shape = *wires.shape[:-1], len(key), wires.shape[-1]
        return self.deal(shape, lambda: wires, correction)


def _second_tag(value: Limbs, first: Limbs, key: Operand) -> Limbs:
    """Return server 2's share of α·value, given server 1's."""
    return subtract(times(value, key), first)


_SECOND_TAG = fused_by_limbs(_second_tag, "value", "first")


@functools.cache
def _second_shares(limbs: int, tag_limbs: int) -> Callable[[Words, Words, Words], Words]:
    """Return the function from a value, and server 1's shares of it and its tag, to server 2's."""

    @fused(value=limbs, first=limbs + tag_limbs)
    def second_shares(value: Operand, first: Operand, key: Operand) -> Limbs:
        second = subtract(value, first[:limbs])
        zeros = [first[0] * 0] * (tag_limbs - limbs)
        total = add([*first[:limbs], *zeros], [*second, *zeros])
        return [*second, *_second_tag(total, first[limbs:], key)]

    return second_shares
