"""The steps that a checked job adds to those of any party."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from truthshare_protocol.mpc.interface import Party, Share
from truthshare_protocol.ring.words import Dimensions, Words


class CheckedParty(Party):
    """A server's shares are `Tagged`. The dealer's are bare words, as in a passive job."""

    comparisons_at_once = 1 << 15
    unit: Words
    """A server's share of the integer 1, and of its tag: 1 or 0, and then its share of α."""

    @abstractmethod
    def deal_limbs(
        self, shape: Dimensions, value: Callable[[], Words], *, limbs: int, tag_limbs: int
    ) -> Share:
        """Return a fresh tagged share of integers, which `value` gives as [limb, *shape].

        The tag is α times the sum of the two shares as integers. So it holds in all of its limbs,
        though the value is right only in the lowest `limbs`. The dealer gets back the value.
        """

    @abstractmethod
    def open_numbers(self, shares: Sequence[Share]) -> list[Words]:
        """Open each X as C = X + ρ, with a fresh ρ in all three limbs. One round.

        The servers get the middle word c of C, and the dealer the middle word r of ρ. The carry
        from the fraction makes c − r the number, rounded without bias.
        """

    @abstractmethod
    def open_whole_chunks(self, shares: Iterable[Share]) -> Iterator[Words]:
        """Open whole numbers as `open_numbers` does, but in two limbs and piece by piece."""

    def deal_share(self, shape: Dimensions, value: Callable[[], Words]) -> Share:
        dealt = self.deal_limbs(shape, lambda: value()[None], limbs=1, tag_limbs=2)
        return dealt[0] if self.deals else dealt

    def open_verdicts(self, share: Words) -> NDArray[np.bool_]:
        raise TypeError("a checked job has no verdicts: nothing would check their opening")
