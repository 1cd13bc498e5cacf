"""From a user's options to what a job computes."""

import dataclasses
import numbers
from dataclasses import dataclass
from typing import Any, Generic, TypeAlias, TypeVar

from truthshare_protocol import algorithms, privacy
from truthshare_protocol.errors import InputError
from truthshare_protocol.job.description import check_own_options
from truthshare_protocol.kinds.masked_choices import refuse_what_cannot_be_checked
from truthshare_protocol.privacy import Unit
from truthshare_protocol.shape import Method, Release, Shape

PRIVACY_DELTA = 1e-5
_LIKELY = 0.2


T = TypeVar("T")


@dataclass(frozen=True, eq=False, repr=False)
class Default(Generic[T]):
    """The value that an option takes if the caller does not give it.

    --epsilon refuses a choice even of that same value. None cannot mark the difference, since the
    released signatures show these values, and programs may read them there.
    """

    value: T

    def __repr__(self) -> str:
        return repr(self.value)

    def __eq__(self, other: object) -> bool:
        return self.value == value_of(other)

    def __hash__(self) -> int:
        return hash(self.value)


Option: TypeAlias = T | Default[T]


def value_of(option: Option[T]) -> T:
    """Return what the caller chose, or else the default."""
    return option.value if isinstance(option, Default) else option


ALGORITHM = Default(algorithms.DEFAULT)
FOR_OWN_OPTIONS = "copy-aware"
FOR_NUMBERS, ITERATIONS_FOR_NUMBERS = "weighted-mean", 10
DAWID_SKENE = Default("dawid-skene")
ITERATIONS = Default(5)
EXACT: Default[Release] = Default("exact")
ROUNDED: Default[Release] = Default("rounded")
LABELS: Default[Release] = Default("labels")

_VOIDS_THE_PROOF = {
    "algorithm": "the proof covers only its own vote, since one answer can sway any other",
    "iterations": "the proof covers one pass",
    "tolerance": "the proof covers one pass, and when a job stops depends on its answers",
    "release": "the release is then private, and holds only what the proof covers",
}


def method_of(
    algorithm: Option[str] = ALGORITHM,
    iterations: Option[int] = ITERATIONS,
    tolerance: float | None = None,
    release: Option[Release] = EXACT,
    epsilon: float | None = None,
    protect: Unit | None = None,
    privacy_delta: float | None = None,
    *,
    min_answers: int | None = None,
    checked: bool = False,
    own_options: bool = False,
    of_models: bool = False,
    of_books: bool = False,
    of_numbers: bool = False,
) -> Method:
    """In a job `of_models` or `of_books` the queries are secret, so ε is for a whole source."""
    if of_numbers:
        _refuse_beside_numbers(
            {
                "--own-options": own_options,
                "models": of_models,
                "--secret-queries": of_books,
                "--epsilon": epsilon is not None,
            }
        )
        algorithm = _for_numbers(algorithm)
        iterations = ITERATIONS_FOR_NUMBERS if isinstance(iterations, Default) else iterations
    elif value_of(algorithm) in algorithms.taking("numbers"):
        raise InputError(f"{algorithm} takes numbers. Give their range, as --range=LOW:HIGH.")
    if own_options:
        check_own_options(is_private=epsilon is not None)
        algorithm = _for_own_options(algorithm, has_secret_queries=of_models or of_books)
    if checked:
        refuse_what_cannot_be_checked(sparse=False, of_models=of_models)
    if epsilon is not None:
        _refuse_chosen(
            algorithm=algorithm, iterations=iterations, tolerance=tolerance, release=release
        )
        usual: Unit = "source" if of_models or of_books else "answer"
        unit = usual if protect is None else protect
        private = _private(epsilon, unit, privacy_delta, min_answers)
        return dataclasses.replace(private, checked=bool(checked))
    algorithm = value_of(algorithm)
    if protect is not None or algorithm in (each.name for each in privacy.MECHANISMS.values()):
        raise InputError("A private release needs --epsilon, and then --protect chooses its kind.")
    return Method(
        algorithm=algorithms.find(algorithm).name,
        iterations=_as_int(value_of(iterations)),
        tolerance=number(tolerance, "tolerance"),
        release=value_of(release),
        privacy_delta=number(privacy_delta, "privacy_delta"),
        min_answers=None if min_answers is None else _as_int(min_answers),
        checked=bool(checked),
    )


def noise_warnings(shape: Shape, method: Method) -> tuple[str, ...]:
    """From the job's public shape alone. Raises if a private job's promise could not be kept."""
    if method.release != "private":
        return ()
    mechanism = privacy.mechanism(shape, method)
    chance = 1 - (1 - mechanism.chance_to_overturn(shape.sources / 2)) ** (shape.choices - 1)
    if chance < _LIKELY:
        return ()
    others = (
        ", ask fewer queries, or use --protect answer" if mechanism.protects == "source" else ""
    )
    pilot = " `truthshare compare` shows the accuracy on a pilot."
    if shape.features or shape.max_ids:  # neither --protect answer nor `compare` suits these
        others, pilot = ", or ask fewer queries" if others else "", ""
    return (
        f"The noise will drown the votes: it often overturns even a lead of half the "
        f"{shape.sources:,} sources. Raise --epsilon, add sources{others}.{pilot}",
    )


def number(value: object, name: str) -> float | None:
    """Always a float: a job's hash is of its JSON, in which 1 and 1.0 differ."""
    if value is None:
        return None
    if not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, or None.")
    return float(value)


def _for_own_options(algorithm: Option[str], *, has_secret_queries: bool) -> str:
    """Return the algorithm of a job with own options. Raises if there can be no such job."""
    if has_secret_queries:
        raise InputError(
            "--own-options cannot go with models or --secret-queries, since a source must see a "
            "query's options to choose one. Drop it."
        )
    if isinstance(algorithm, Default):
        return FOR_OWN_OPTIONS
    if algorithms.find(algorithm).name not in (names := algorithms.taking("own options")):
        raise InputError(f"--own-options takes {' or '.join(names)}, and not {algorithm}.")
    return algorithm


def _refuse_beside_numbers(is_chosen: dict[str, bool]) -> None:
    for option, chosen in is_chosen.items():
        if chosen:
            raise InputError(f"--range cannot go with {option}. Drop one of them.")


def _for_numbers(algorithm: Option[str]) -> str:
    if isinstance(algorithm, Default):
        return FOR_NUMBERS
    if algorithms.find(algorithm).name not in (names := algorithms.taking("numbers")):
        raise InputError(f"--range takes {' or '.join(names)}, and not {algorithm}.")
    return algorithm


def _as_int(value: int) -> int:
    """Turn one of numpy's integers into Python's. `Method` refuses whatever else is no int."""
    return int(value) if isinstance(value, numbers.Integral) else value


def _private(epsilon: float, protect: Unit, delta: float | None, min_answers: int | None) -> Method:
    if protect not in privacy.MECHANISMS:
        raise InputError(f"protect must be {' or '.join(privacy.MECHANISMS)}.")
    method = Method(
        algorithm=privacy.MECHANISMS[protect].name,
        iterations=1,
        tolerance=None,
        release="private",
        epsilon=number(epsilon, "epsilon"),
        privacy_delta=PRIVACY_DELTA
        if delta is None and protect == "source"
        else number(delta, "privacy_delta"),
        min_answers=min_answers,  # for `Method` to refuse
    )
    privacy.mechanism(Shape(1, 1, 0), method)  # what no job could take is refused at once
    return method


def _refuse_chosen(**options: Any) -> None:
    for name, value in options.items():
        if value is not None and not isinstance(value, Default):
            raise InputError(
                f"--{name} cannot go with --epsilon: {_VOIDS_THE_PROOF[name]}. Drop it."
            )
