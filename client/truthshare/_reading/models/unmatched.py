"""A model as its source gave it, and how it is matched with a job."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import permutations
from numbers import Real

import numpy as np

from truthshare._model.linear import LinearModel
from truthshare._model.table import Vocabulary
from truthshare._reading.names import words
from truthshare._reading.origin import NO_LINE, Origin, listed, quote
from truthshare._reading.spelling import YES, YES_NO, declare, is_number, meaning
from truthshare_protocol.errors import InputError
from truthshare_protocol.ring.linear import Coefficients, Floats

CONFIDENCES = "a probability of at least 0.5 and less than 1"
ONE_WEIGHT_OR_CLASSES = (
    "beside 'feature', a model has just the column 'weight', or one column for each class;"
    " rename or remove the others"
)
_STATISTIC = re.compile(
    r"\b(coef\w*|estimates?|intercept|unnamed|importance|odds|std|stderr|[ptz] ?values?)\b"
)
"""Words in the names of a report's columns, which classes do not have."""
_WEIGHTS = re.compile(r"\b(weights?|beta|logit|value|mean|points|score)\b|^[bw]$")
_ABOUT_WEIGHTS = re.compile(
    r"\b(abs|absolute|magnitude|scaled|exp|se|sd|error|ci|conf|lower|upper|sig|wald|statistic|pr"
    r"|probability|woe|bias|const|rank|index)\b|^(or|[ptz])$"
)
"""A class may have a name of either kind, but one of each is the sign of a report."""
_YES_OR_NO = Vocabulary(("yes", "no"), yes_no=True)
_MOST_COMPARED = 8


def is_confidence(value: object) -> bool:
    return isinstance(value, Real) and 0.5 <= float(value) < 1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class UnmatchedModel:
    origin: Origin
    features: Sequence[str] | None
    """None if they are known only by their positions."""
    classes: Sequence[str] | None
    """None for a single score, which is yes where it is positive."""
    table: Floats
    """[feature, class], and then a row of intercepts."""
    feature_error: Callable[[int, str], InputError]
    """The error that places a problem at one of the features."""
    header_line: int = NO_LINE
    min_confidence: float | None = None
    is_table: bool = False
    """Whether the classes are only the names of a table's columns."""

    def match(self, features: Sequence[str], vocabulary: Vocabulary | None) -> LinearModel:
        """With no `vocabulary`, the model's own classes are the job's."""
        vocabulary = vocabulary or self._own_vocabulary()
        scores = self._scores(vocabulary)
        table = np.zeros((len(features) + 1, scores.shape[1]))
        table[[*self._places(features), -1]] = scores
        coefficients = Coefficients(table, self._margin(vocabulary))
        return LinearModel(tuple(features), vocabulary, coefficients, tuple(self.origin.notes))

    def _own_vocabulary(self) -> Vocabulary:
        if self.classes is None:
            return _YES_OR_NO
        if self.is_table and self._is_a_report():
            raise self.origin.error(
                f"{listed(self.classes)} seem to be figures about the weights; "
                f"{ONE_WEIGHT_OR_CLASSES}, or if these are classes, list them with --classes",
                self.header_line,
            )
        try:
            return declare(self.classes)
        except InputError:
            raise self.origin.error(
                "the classes are too many, or one comes twice; give each once", self.header_line
            ) from None

    def _is_a_report(self) -> bool:
        """Tell whether a column is a statistic: by its name, or as it follows from another."""
        names = [" ".join(words(name)) for name in self.classes or ()]
        if any(map(_STATISTIC.search, names)) or any(
            _WEIGHTS.search(one) and _ABOUT_WEIGHTS.search(other)
            for one, other in permutations(names[:_MOST_COMPARED], 2)
        ):
            return True
        columns = self.table[:-1, :_MOST_COMPARED].T
        for weights, other in permutations(columns, 2):
            odds = np.exp(weights.clip(max=700))
            is_odds = np.allclose(other, odds, rtol=0.01) and len(set(weights)) > 1
            has_signs = len(set(abs(weights))) > 2 and weights.min() < 0 < weights.max()
            if is_odds or (has_signs and np.array_equal(other, abs(weights))):
                return True
        return False

    def _scores(self, vocabulary: Vocabulary) -> Floats:
        """The table with the job's classes as its columns, or with the one column of yes/no."""
        own = [meaning(label) for label in self.classes or ()]
        wanted = [meaning(label) for label in vocabulary.labels]
        if vocabulary.yes_no:
            if self.classes is None:
                return self.table
            if len(own) == 2 and set(own) <= YES_NO and (own[0] in YES) != (own[1] in YES):
                yes = int(own[1] in YES)
                return self.table[:, [yes]] - self.table[:, [1 - yes]]
        elif sorted(own) == sorted(wanted):
            return self.table[:, [own.index(label) for label in wanted]]
        has = "only a 'weight'" if self.classes is None else f"the classes {listed(self.classes)}"
        needs = (
            "yes or no; give one column 'weight', or classes such as 1 for yes and 0 for no"
            if vocabulary.yes_no
            else f"{listed(vocabulary.labels)}; give weights for just those classes"
        )
        raise self.origin.error(
            f"it has {has}, and the job's answers are {needs}", self.header_line
        )

    def _places(self, features: Sequence[str]) -> Sequence[int]:
        """Where in the job each of the model's features is."""
        if self.features is None:
            return self._positions(features)
        places = {name: at for at, name in enumerate(features)}
        for at, name in enumerate(self.features):
            if name not in places:
                # With its columns swapped, a file has weights in the place of features.
                shown = "this feature" if is_number(name) else f"the feature {quote(name)}"
                raise self.feature_error(
                    at, f"{shown} is not in the job, which has {listed(features)}; use its names"
                )
        return [places[name] for name in self.features]

    def _positions(self, features: Sequence[str]) -> range:
        if (count := len(self.table) - 1) != len(features):
            raise self.origin.error(
                f"it was fitted on {count:,} features with no names, and the job has"
                f" {len(features):,}; fit it on a frame whose columns have the job's names"
            )
        if list(features) != [*map(str, range(count))]:
            self.origin.note("it has no feature names, so it is taken to have the job's, in order")
        return range(count)

    def _margin(self, vocabulary: Vocabulary) -> float:
        """The score whose logistic function is that confidence."""
        if self.min_confidence is None:
            return 0.0
        if not vocabulary.yes_no:
            raise self.origin.error(
                "only a yes/no model can abstain, and this job has classes;"
                " leave out the minimum confidence"
            )
        return math.log(self.min_confidence / (1 - self.min_confidence))
