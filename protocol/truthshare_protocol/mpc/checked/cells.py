"""From what a source of a checked job has uploaded to tagged shares of its cells v, and of v².

Each function fills `stored`, which is indexed [power, source, class, query].
"""

import numpy as np
from numpy.typing import NDArray

from truthshare_protocol.kernel import Operand, fused
from truthshare_protocol.mpc.checked.limbs import Limbs, add, subtract
from truthshare_protocol.mpc.checked.party import CheckedParty
from truthshare_protocol.mpc.checked.tagged import TAG, VALUE, Tagged
from truthshare_protocol.ring.words import WORD, word
from truthshare_protocol.shape import Shape


def store_choices(
    party: CheckedParty, shape: Shape, known: NDArray[np.uint8], stored: Tagged
) -> None:
    """`known` is indexed [source, query]: e at a server, and m at the dealer.

    `ring.masked_choices` says what those are.

    1. The dealer shares [m = j] for each j from 1 to K. [m = 0] is 1 less their sum.
    2. The choice is e − m, so [choice = k] is the entry for j = e − k, modulo K + 1.
    3. v² is 1 − [choice = 0], and the v of class k is 2·[choice = k] − v².
    """
    options = np.arange(1, shape.choices + 1)[:, None, None]
    mask_is = party.deal_share(
        (shape.choices, *known.shape), lambda: (known == options).astype(WORD)
    )
    if not party.deals:
        store = _store_classes if shape.classes else _store_yes_or_no
        store(stored, mask_is, known, party.public(word(1)))


def store_powers(stored: Tagged, *, chosen: Tagged, answered: Tagged) -> None:
    """Take shares of whether each class was chosen, and of whether any was."""
    stored.words[:, :, 0] = (chosen + chosen - answered).words
    stored.words[:, :, 1] = answered.words


def _store_classes(stored: Tagged, mask_is: Tagged, e: NDArray[np.uint8], one: Tagged) -> None:
    """Take the steps of `store_choices`, by looking up each entry in a table."""
    modulus, mask_is_zero = len(mask_is) + 1, one
    for option in range(len(mask_is)):
        mask_is_zero -= mask_is[option]
    table = Tagged.concatenate([mask_is_zero[None], mask_is])

    starts = (np.arange(256) - np.arange(modulus)[:, None]) % modulus * e.size
    places = starts.take(e, axis=1) + np.arange(e.size).reshape(e.shape)
    choice_is = table.take(places.swapaxes(0, 1))

    store_powers(stored, chosen=choice_is[:, 1:], answered=one - choice_is[:, :1])


def _store_yes_or_no(stored: Tagged, mask_is: Tagged, e: NDArray[np.uint8], one: Tagged) -> None:
    """Take the same steps in one pass, which is much faster for a table of three entries."""
    reduced = (e % 3).astype(WORD)
    for part in (VALUE, TAG):
        entries = mask_is.words[:, part]
        powers = _yes_or_no(entries[:, 0], entries[:, 1], one.words[:, part], reduced)
        stored.words[:, part, 0, :, 0] = powers[:2]
        stored.words[:, part, 1, :, 0] = powers[2:]


@fused(mask_is_1=2, mask_is_2=2, one=2)
def _yes_or_no(mask_is_1: Operand, mask_is_2: Operand, one: Operand, e: Operand) -> Limbs:
    """Return the two limbs of v, and then those of v²."""
    e_is_1, e_is_2 = e & 1, e >> 1
    e_is_0 = 1 - e_is_1 - e_is_2

    def by_e(*entries: Limbs) -> Limbs:
        return [x * e_is_0 + y * e_is_1 + z * e_is_2 for x, y, z in zip(*entries, strict=True)]

    mask_is_0 = subtract(subtract(one, mask_is_1), mask_is_2)
    answered = subtract(one, by_e(mask_is_0, mask_is_1, mask_is_2))
    yes = by_e(mask_is_2, mask_is_0, mask_is_1)
    return [*subtract(add(yes, yes), answered), *answered]
