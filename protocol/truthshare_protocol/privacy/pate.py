"""`pate`: a plain vote that protects all the answers of one source.

Neighbours: any of one source's answers change, appear or disappear.

This is GNMax (Papernot et al., 2018), with accounting that does not depend on the data. With q
queries, add round(N(0, σ²)) to the votes for each class of each query, and take the highest. σ is
√(2q) times that of the analytic Gaussian mechanism for ε, 0.99·δ and sensitivity 1. The winner's
noisy votes, as a share of all sources, are released as y.

Proof. One source moves at most two counts of each query, each by 1: √(2q) in L2. The counts are
whole, so to add rounded noise is to round the noisy counts. That, and all that follows, is
post-processing of the Gaussian mechanism. The finite table costs at most the last 1% of δ. ∎
"""

import math

from truthshare_protocol.arithmetic.answers import Answers
from truthshare_protocol.arithmetic.interface import Arithmetic, V
from truthshare_protocol.columns import LABEL, Column, Y
from truthshare_protocol.errors import InputError
from truthshare_protocol.privacy import tables
from truthshare_protocol.privacy._base import Mechanism, by_choice, labels, winners
from truthshare_protocol.shape import Shape

_MOST_COMPARISONS = 10**8
"""Minutes of work, for each of a draw's two look-ups."""


class Pate(Mechanism):
    name, protects = "pate", "source"

    def __init__(self, shape: Shape, epsilon: float, delta: float | None) -> None:
        if delta is None:
            raise InputError("pate needs a privacy δ.")
        super().__init__(shape, epsilon, delta)
        self.delta = delta
        self.sigma = math.sqrt(2 * shape.queries) * tables.analytic_sigma(epsilon, 0.99 * delta)
        draws, side = shape.queries * shape.choices, tables.gaussian_side(self.sigma)
        if self._cost_of_tables((draws, side * side)) > 0.01 * delta:
            raise InputError(
                f"The noise for {shape.queries:,} queries at ε = {epsilon:g} cannot be drawn "
                f"exactly enough for a δ of {delta:g}. Raise --privacy-delta, or ask fewer queries"
                f"{', or lower --epsilon' * (epsilon > 1)}."
            )
        if draws * side > _MOST_COMPARISONS:
            raise InputError(
                f"Noise of ±{self.sigma:,.0f} votes on {draws:,} counts is more than the servers "
                "draw for one job. Ask fewer queries, or raise --epsilon."
            )

    def columns(self) -> list[Column]:
        return [LABEL, Y]

    def release(self, ops: Arithmetic[V], answers: Answers[V]) -> list[V]:
        votes = self.add_noise(ops, by_choice(ops, answers.facts.counts, self.shape))
        winner, everyone = winners(ops, votes), self.shape.sources
        y = ops.clip(ops.sum(winner * votes, axis=0)[0], 0, everyone) * (1 / everyone)
        return [labels(ops, winner), y]

    def chance_to_overturn(self, lead: float) -> float:
        return math.erfc(lead / (2 * self.sigma)) / 2

    def add_noise(self, ops: Arithmetic[V], votes: V) -> V:
        table = tables.gaussian(self.sigma)
        return votes + (ops.random_rank(table, like=votes) - table.size // 2)
