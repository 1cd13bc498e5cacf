"""A server of a checked job."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from truthshare_protocol.errors import CheckFailedError
from truthshare_protocol.kernel import Operand, fused, upper_product
from truthshare_protocol.mpc.checked.keys import WIRE_KEY_BITS, Keys
from truthshare_protocol.mpc.checked.limbs import ADD, SUBTRACT, TIMES, Limbs
from truthshare_protocol.mpc.checked.party import CheckedParty
from truthshare_protocol.mpc.checked.products import TaggedProducts
from truthshare_protocol.mpc.checked.tagged import TAG, VALUE, WORD_LIMB, Tagged
from truthshare_protocol.mpc.interface import XOR, Products, unshared
from truthshare_protocol.mpc.party import Channel, Server
from truthshare_protocol.mpc.record import Record
from truthshare_protocol.ring import padded_result
from truthshare_protocol.ring.words import NO_WORDS, WORD, Dimensions, Stream, Words, word


class _Masked(NamedTuple):
    """This server's shares of a number that is about to be opened, and of its tag."""

    value: Words
    tag: Words


class CheckedServer(CheckedParty, Server):
    """Notes every opening, and confirms the notes before it unmasks or keeps anything."""

    lanes = 1 + WIRE_KEY_BITS

    def __init__(
        self,
        seed: bytes,
        peer: Channel,
        corrections: Channel | None,
        count_attempt: Callable[[], object] = lambda: None,
    ) -> None:
        """`count_attempt` is called once, before the first commitment is sent.

        It must count the attempt on disk. A cheat learns first whether its lie will pass, and could
        otherwise feign a crash and try again without end.
        """
        super().__init__(seed, peer, corrections)
        self._count_attempt: Callable[[], object] | None = count_attempt
        self._keys = Keys.from_seed(seed)
        self._record = Record()
        self._coin: Stream | None = None
        self.unit = np.array([self.leads, self._keys.number_key], WORD)
        self._true_wire = np.vstack([word(-self.leads), self._keys.wire_key])
        """This server's share of a wire of ones, with a row for each lane."""

    # Numbers.

    @property
    def products(self) -> Products:
        return TaggedProducts(self)

    def public(self, words: Words) -> Tagged:
        return Tagged(_times_unit(words, self.unit.reshape(2, *[1] * words.ndim)))

    def plus(self, share: Tagged, words: Words) -> Tagged:
        return share + self.public(words)

    def concatenate(self, shares: Sequence[Tagged], axis: int = 0) -> Tagged:
        return Tagged.concatenate(shares, axis)

    def weighted_sums(self, weights: Words, share: Tagged) -> Tagged:
        return share.times_vectors(weights, transposed=True)

    def deal_limbs(
        self, shape: Dimensions, value: Callable[[], Words], *, limbs: int, tag_limbs: int
    ) -> Tagged:
        dealt = self._receive((limbs + tag_limbs, *shape))
        words = np.empty((tag_limbs, 2, *shape), WORD)
        words[:limbs, VALUE] = dealt[:limbs]
        words[limbs:, VALUE] = 0
        words[:, TAG] = dealt[limbs:]
        return Tagged(words)

    def random_share(self, shape: Dimensions, bits: int) -> Tagged:
        """Add a number of the dealer's to one of the servers' coin. The first call takes a round.

        A cheat can fix the coin, but it lacks the dealer's number. The dealer lacks the coin.
        """
        if self._coin is None:
            self._coin = self._agree_on_stream()
        dealt = self.deal_share(shape, lambda: NO_WORDS)
        return self.plus(dealt, self._coin.take(shape) >> word(64 - bits))

    def open_numbers(self, shares: Sequence[Tagged]) -> list[Words]:
        masked = [self._add_mask(share.with_limbs(3)) for share in shares]
        theirs = self.open([each.value for each in masked], unshared)
        return list(map(self._finish_opening, masked, theirs))

    def open_whole_chunks(self, shares: Iterable[Tagged]) -> Iterator[Words]:
        in_flight: deque[_Masked] = deque()

        def messages() -> Iterator[Words]:
            for share in shares:
                in_flight.append(self._add_mask(share.words))
                yield in_flight[-1].value

        for theirs in self.open_chunks(messages(), unshared):
            yield self._finish_opening(in_flight.popleft(), theirs)

    # Wires. Lane 0 shares the bit, and lane k shares bit k of Δ AND that bit.

    def spread(self, wires: Words) -> Words:
        return np.tile(wires, self.lanes)

    def flip(self, wires: Words, public: Words) -> Words:
        share_of_public = self._by_lane(public) & self._true_wire
        flipped: Words = wires ^ share_of_public.reshape(public.shape)
        return flipped

    def deal_wires(self, shape: Dimensions, value: Callable[[], Words]) -> Words:
        return self._receive(shape)

    def open_wires(self, wires: Words) -> Words:
        """Send lane 0 under a mask, and note the share of Δ AND the opened bit, XOR its tag."""
        lanes = self._by_lane(wires)
        bits, tags = lanes[..., 0, :], lanes[..., 1:, :]
        mask = self.mask(bits.shape).words
        tags_of_mask = self._receive(tags.shape)
        (public,) = self.open([bits ^ mask], XOR)
        self._record.note(tags ^ tags_of_mask ^ (public[..., None, :] & self._keys.wire_key))
        return self.spread(public)

    # The only steps that unmask anything.

    def confirm(self) -> None:
        """Raise unless every opening so far was true. Two rounds.

        After a failure the other server can work out the keys, so nothing more may be sent.
        """
        if self._count_attempt is not None:
            self._count_attempt()
            self._count_attempt = None
        if not self._record.matches_the_other(self):
            raise CheckFailedError.because("the two servers' records of what they opened differ")

    def open_stop_bit(self, share: Tagged) -> bool:
        """Confirm, and only then open the bit. The next confirmation covers that opening."""
        self.confirm()
        stop = bool(self._open_under_pad(share).item() & 1)
        if stop and self._corrections is not None:
            self._corrections.post_stop()
        return stop

    def output(self, share: Tagged) -> Words:
        """Open the result under the pad of `ring.padded_result`, confirm, and return the reply."""
        room_for_hashes = self.public(np.zeros(padded_result.HASH_WORDS, WORD))
        opened = self._open_under_pad(self.concatenate([share, room_for_hashes]))
        self.confirm()
        return padded_result.reply(opened, self._keys.pad_seed)

    def _open_under_pad(self, share: Tagged) -> Words:
        """Open the word plus a pad that the dealer chose. The other two limbs stay masked."""
        padded = share + self.deal_limbs(share.shape, lambda: NO_WORDS, limbs=3, tag_limbs=3)
        masked = _Masked(padded.words[:, VALUE].copy(), padded.words[:, TAG])
        (theirs,) = self.open([masked.value], unshared)
        return self._finish_opening(masked, theirs)

    def _add_mask(self, words: Words) -> _Masked:
        """Add this server's own share of a fresh ρ, and its dealt share of α·ρ."""
        add, shape = ADD[len(words)], words[:, VALUE].shape
        value = add(words[:, VALUE], self.mask(shape).words)
        tag = add(words[:, TAG], self._receive(shape))
        return _Masked(value, tag)

    def _finish_opening(self, own: _Masked, theirs: Words) -> Words:
        """Form C, note the share of α·C less the tag of C, and return the word of C.

        Shares of 0 are each other's negatives, so server 2 negates its own.
        """
        count = len(theirs)
        public = ADD[count](own.value, theirs)
        keyed = TIMES[count](public, self._keys.number_key)
        first, second = (keyed, own.tag) if self.leads else (own.tag, keyed)
        self._record.note(SUBTRACT[count](first, second))
        opened: Words = public[WORD_LIMB]
        return opened

    def _receive(self, shape: Dimensions) -> Words:
        """Return this server's words of whatever the dealer deals at this step."""
        return self.deal(shape, lambda: NO_WORDS)

    def _by_lane(self, wires: Words) -> Words:
        return wires.reshape(*wires.shape[:-1], self.lanes, -1)


@fused()
def _times_unit(words: Operand, unit: Operand) -> Limbs:
    return [words * unit, upper_product(words, unit)]
