"""The answer matrix as lists: checked, sorted once, then multiplied by many vectors."""

from collections.abc import Callable, Sequence

import numpy as np

from truthshare_protocol.arithmetic.choices import to_cells, to_choices
from truthshare_protocol.arithmetic.interface import ProductWithYes
from truthshare_protocol.mpc.fixed import CAPACITY, Fixed, constant, scale_for
from truthshare_protocol.mpc.interface import XOR, Party
from truthshare_protocol.mpc.sparse.check import verdicts
from truthshare_protocol.mpc.sparse.choices import Choices
from truthshare_protocol.mpc.sparse.routes import Routes
from truthshare_protocol.ring import lists
from truthshare_protocol.ring.halves import HALF, Halves, pack, unpack
from truthshare_protocol.ring.words import Words
from truthshare_protocol.shape import Shape


class SparseMatrix:
    """`valid` says, for each source, whether its list was in order. The others count as silent."""

    def __init__(
        self, party: Party, shape: Shape, lengths: Sequence[int], upload: Halves | None
    ) -> None:
        """`upload` is a server's share of the lists of `ring.lists`, end to end.

        1. Check the lists, and open the verdicts.
        2. Open the keys under a mask. One round.
        3. Sort them. Those of a rejected source are sorted too, and are given no weight.
        """
        self._party, self._shape, self._lengths = party, shape, np.array(lengths, np.intp)
        self._starts = self._lengths.cumsum() - self._lengths
        self._most_answers = min(max(lengths), shape.queries)
        keys = np.zeros(sum(lengths), HALF) if upload is None else upload
        self.valid = verdicts(party, keys, self._starts, lists.query_bits(shape))
        self._known = _open_keys(party, keys)
        self._routes = Routes(party, shape, self._known)
        self._opened_choices: Choices | None = None

    def totals(self, subscripts: str) -> Callable[[int], Fixed]:
        shape = (self._shape.sources,) if subscripts.endswith("kj") else self._shape.facts
        return self.contract(subscripts, constant(self._party, 1, shape))

    def contract(self, subscripts: str, x: Fixed) -> Callable[[int], Fixed]:
        """Four rounds, or five with an axis t. A sum over k takes them for each power."""
        classes, bound = self._shape.classes, x.bound * self._terms(subscripts.split("->")[1])
        # One bit is kept free for adding the sums over v and v².
        x = x.at(min(x.scale, scale_for(bound, CAPACITY - 1)))

        def fixed(share: Words) -> Fixed:
            return Fixed(self._party, share, x.scale, bound)

        match subscripts:
            case "ikj,i->kj":
                sums = self._routes.scatter(self._to_entries(x.share))
                return lambda power: fixed(to_cells(sums, power, classes))
            case "ikj,kj->i":
                return lambda power: fixed(self._by_source(to_choices(x.share, power, classes)))
            case "ikj,tj->tki":
                sums = self._by_choice_and_source(x.share)
                return lambda power: fixed(to_cells(sums, power, classes))
            case "ikj,tki->tj":

                def product(power: int) -> Fixed:
                    return fixed(self._by_query(to_choices(x.share, power, classes)))

                if classes:
                    return ProductWithYes(product, lambda: fixed(self._by_query(x.share)))
                return product
        raise NotImplementedError(f"a sparse matrix has no product {subscripts}")

    def _terms(self, of_result: str) -> int:
        """The most cells that are not 0 in any one sum."""
        shape = self._shape
        cells = 1 if "k" in of_result else shape.facts[0]
        return cells * (self._most_answers if "i" in of_result else shape.sources)

    @property
    def _choices(self) -> Choices:
        # Python 3.11's cached_property would hold one lock for all jobs while this one waits.
        if self._opened_choices is None:
            known = self._known >> np.uint32(lists.query_bits(self._shape))
            self._opened_choices = Choices(self._party, known, self._shape.choices)
        return self._opened_choices

    def _by_source(self, weights: Words) -> Words:
        """[source], from weights [choice, query]."""
        sums: Words = self._to_sources(self._routes.gather(weights)) * self.valid
        return sums

    def _by_choice_and_source(self, weights: Words) -> Words:
        """[t, choice, source], from weights [t, query]."""

        def product(choices: Words, terms: Words) -> Words:
            return np.stack([self._to_sources(choices * row) for row in terms])

        shape = len(weights), self._shape.choices, self._shape.sources
        terms = self._routes.gather(weights[:, None])
        sums: Words = self._choices.times(terms, product, shape) * self.valid
        return sums

    def _by_query(self, weights: Words) -> Words:
        """[t, query], from weights [t, choice, source]."""

        def product(choices: Words, tables: Words) -> Words:
            spread = (table.repeat(self._lengths, -1) for table in tables)
            return np.stack([np.einsum("kn,kn->n", choices, each) for each in spread])

        terms = self._choices.times(weights * self.valid, product, (len(weights), len(self._known)))
        sums: Words = self._routes.scatter(terms).sum(-2)
        return sums

    def _to_entries(self, by_source: Words) -> Words:
        return np.repeat(by_source * self.valid, self._lengths, -1)

    def _to_sources(self, by_entry: Words) -> Words:
        return np.add.reduceat(by_entry, self._starts, -1)


def _open_keys(party: Party, keys: Halves) -> Halves:
    """Key ⊕ mask at the servers, and the mask at the dealer."""
    share = pack(keys)
    mask = party.mask(share.shape, XOR).words
    return unpack(mask if party.deals else party.open([share ^ mask], XOR)[0], len(keys))
