"""AND gates of any number of inputs, on wires that have been opened under masks.

Unlike those of `wires`, they make the shares of their inputs' masks from the shares of the inputs.
So the dealer sends only the products of two masks or more, which matters on millions of wires.
"""

from dataclasses import dataclass

import numpy as np

from truthshare_protocol.mpc.interface import Party
from truthshare_protocol.mpc.wires import all_subsets, invert, whole_product
from truthshare_protocol.ring.words import Words


@dataclass(frozen=True, eq=False, repr=False)
class OpenedWires:
    shares: Words
    known: Words
    """The masked bits at a server, spread, and their masks at the dealer."""

    @staticmethod
    def open(party: Party, shares: Words) -> "OpenedWires":
        """Open shared wires under fresh masks. One round."""
        return OpenedWires(shares, party.open_wires(shares))

    @staticmethod
    def of_masked(party: Party, known: Words) -> "OpenedWires":
        """Share bits that reached both servers under masks that the dealer knows. No round."""
        if party.deals:
            return OpenedWires(party.deal_wires(known.shape, lambda: known), known)
        public = party.spread(known)
        masks = party.deal_wires(public.shape, lambda: known)
        return OpenedWires(party.flip(masks, public), public)

    def __getitem__(self, rows: slice) -> "OpenedWires":
        return OpenedWires(self.shares[rows], self.known[rows])

    def inverted(self, party: Party) -> "OpenedWires":
        """Return the opposite of each bit, under the same mask."""
        known = self.known if party.deals else ~self.known
        return OpenedWires(invert(party, self.shares), known)


def and_of(party: Party, inputs: list[OpenedWires]) -> Words:
    """Return shares of the AND of the inputs, wire by wire. They broadcast. No round."""
    known = np.stack(np.broadcast_arrays(*(each.known for each in inputs)))
    subsets = range(1 << len(inputs))
    of_several = [subset for subset in subsets if subset.bit_count() > 1]
    shape = known.shape[1:]
    dealt = party.deal_wires((len(of_several), *shape), lambda: all_subsets(known)[of_several])
    if party.deals:
        return np.zeros(shape, known.dtype)

    mask_products = np.empty((len(subsets), *shape), known.dtype)
    mask_products[0] = invert(party, np.zeros(shape[-1:], known.dtype))
    for place, each in enumerate(inputs):
        mask_products[1 << place] = party.flip(each.shares, each.known)
    mask_products[of_several] = dealt
    product: Words = whole_product(known, mask_products)
    return product


def and_of_every(party: Party, wires: OpenedWires, inputs_of_a_gate: int) -> Words:
    """Return a share of one wire, by a tree of gates. Each level after the first takes a round."""
    while True:
        count = len(wires.shares)
        inputs = min(inputs_of_a_gate, count)
        gates = count // inputs
        groups = [wires[start : start + gates] for start in range(0, gates * inputs, gates)]
        outputs = and_of(party, groups)
        if count == inputs:
            return outputs
        left_over = wires[gates * inputs :]
        opened = OpenedWires.open(party, outputs)
        wires = OpenedWires(
            np.concatenate([opened.shares, left_over.shares]),
            np.concatenate([opened.known, left_over.known]),
        )
