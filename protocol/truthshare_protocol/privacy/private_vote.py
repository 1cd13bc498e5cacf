"""`private-vote`: a weighted vote that protects one answer.

Neighbours: one source's answer to one query changes, appears or disappears.

There are m sources. Query j has λ answers, n[k] of them for class k. Q is 2¹⁶, and Geo(a) is a
whole number with P(Geo ≥ g) = e^(−a·g). From ε = 4 up, ε₁ = ε/5 and ε₂ = ε − ε₁. Below that,
weights cost more than they gain, so only step 3 is taken, with w = 1 and ε₂ = ε.

1. A source's agreement G is the sum of ⌊Q · n[its answer] / λ⌋ over its answers, and C is Q times
   their number. Add Geo(a) − Geo(a) to each, with a = ε₁ / (2Q + m).
2. From those alone, work out each source's trust, and its weight w in [0, 1].
3. The label is the class with the most weight + 2·Geo(ε₂). The tallies are not released.

Proof. Add an answer to λ others, of which n agree. In units of Q, its source's G rises by
(n + 1) / (λ + 1), and each of the λ others moves by at most (λ − n) / (λ·(λ + 1)): at most 1 in
all. C moves by 1. A change is a removal and an addition, and leaves C. The floors add less than
1/Q for each source. So the L1 sensitivity is at most 2Q + m, and step 1 costs ε₁. Step 2 is
post-processing. In step 3, given w, only one query differs, and the gap between two of its tallies
by at most 2. Fix the other classes' noise: a class wins just if its own Geo reaches a threshold,
which moves by at most 1. That costs ε₂. ∎

The proof needs G, C and the tallies to be exact, and w to be within [0, 1]. Step 2 may round.
"""

import math

from truthshare_protocol.arithmetic.answers import Answers
from truthshare_protocol.arithmetic.interface import Arithmetic, V
from truthshare_protocol.columns import LABEL, TRUST, Column
from truthshare_protocol.errors import InputError
from truthshare_protocol.limits import MAX_DELTA
from truthshare_protocol.privacy import tables
from truthshare_protocol.privacy._base import Mechanism, by_choice, labels, winners
from truthshare_protocol.shape import Shape

Q = 2**16
LEAST_EPSILON_FOR_TRUST = 4


class PrivateVote(Mechanism):
    name, protects = "private-vote", "answer"

    def __init__(self, shape: Shape, epsilon: float, delta: float | None) -> None:
        if delta is not None:
            raise InputError(
                "--privacy-delta is for --protect source. The δ for one answer is not chosen: it "
                "is the cost of drawing noise from a finite table."
            )
        super().__init__(shape, epsilon, delta)
        self.for_trust = epsilon / 5 if epsilon >= LEAST_EPSILON_FOR_TRUST else 0
        self.for_labels = epsilon - self.for_trust
        self.label_noise = tables.geometric(self.for_labels)
        draws = [(shape.queries * shape.choices, len(self.label_noise))]
        if self.for_trust:
            self.trust_noise = tables.geometric(self.for_trust / (2 * Q + shape.sources))
            draws.append((4 * shape.sources, len(self.trust_noise)))
        self.delta = self._cost_of_tables(*draws)
        if self.delta > MAX_DELTA:
            raise InputError(
                f"The noise for so large a job at ε = {epsilon:g} cannot be drawn exactly enough "
                f"for a δ of {MAX_DELTA}. Lower --epsilon, or ask fewer queries."
            )

    def columns(self) -> list[Column]:
        return [LABEL, TRUST] if self.for_trust else [LABEL]

    def release(self, ops: Arithmetic[V], answers: Answers[V]) -> list[V]:
        if not self.for_trust:
            return [self.vote(ops, by_choice(ops, answers.facts.counts, self.shape) * Q)]
        trust, weights = self.weigh(ops, self.add_noise(ops, self.agreement(ops, answers)))
        return [self.vote(ops, by_choice(ops, answers.facts.sums(weights), self.shape)), trust]

    def chance_to_overturn(self, lead: float) -> float:
        return math.exp(-self.for_labels * (lead // 2 + 1)) / (1 + math.exp(-self.for_labels))

    def agreement(self, ops: Arithmetic[V], answers: Answers[V]) -> V:
        """Two rows: G and C."""
        sources, divisor = answers.sources, answers.facts.divisor[:1]
        votes = by_choice(ops, answers.facts.counts, self.shape) * Q
        # The quotient is off by at most 1, which its exact remainder shows.
        rough = ops.floor(ops.within(votes * ops.reciprocal(divisor, low=1), Q + 1))
        remainder = votes - rough * divisor
        below = ops.is_negative(ops.concatenate([remainder[None], (remainder - divisor)[None]]))
        shares = ops.within(rough + 1 - below[0] - below[1], Q)
        if self.shape.classes:
            agreed, count = sources.sums(shares).yes, sources.counts.yes
        else:
            agreed = sources.sums(shares[:1]).yes + sources.sums(shares[1:]).no
            count = sources.counts.answered
        both = ops.concatenate([agreed[None], count[None] * Q])
        return ops.within(both, Q * self.shape.queries)

    def add_noise(self, ops: Arithmetic[V], agreement: V) -> V:
        noise = ops.geometric(self.trust_noise, like=ops.concatenate([agreement] * 2))
        return agreement + ops.within(noise[:2] - noise[2:], 2 ** len(self.trust_noise))

    def weigh(self, ops: Arithmetic[V], noisy: V) -> tuple[V, V]:
        """Trust, and w in units of 1/Q. A source with few answers stays near the pooled rate r."""
        noisy = noisy * (1 / Q)
        agreed, count, doubt = noisy[0], noisy[1], 120 / self.for_trust
        totals = ops.sum(noisy, axis=1)
        all_counted = ops.maximum(totals[1], 1)
        all_agreed = all_counted - ops.maximum(all_counted - ops.maximum(totals[0], 0), 0)
        r = ops.divide(all_agreed, all_counted, low=1, within=1)
        most = 1 + 3 * 2 ** len(self.trust_noise) / Q / doubt
        z = ops.divide(agreed - r * count, ops.maximum(count, 0) + doubt, low=doubt, within=most)
        return ops.clip(r + z, 0, 1), ops.clip(ops.floor((z * 8 + 0.75) * Q), 0, Q)

    def vote(self, ops: Arithmetic[V], tallies: V) -> V:
        noise = ops.geometric(self.label_noise, like=tallies)
        return labels(ops, winners(ops, tallies + noise * (2 * Q)))
