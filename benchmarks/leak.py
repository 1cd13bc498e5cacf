"""How many of the sources' answers an analyst can work out under each release.

    python benchmarks/leak.py [TABLE ...]

It prints the tables of docs/security.md: all of them, or those named. The data is synthetic, in the
shape of the paper's MNIST job: 120 queries that every source answers. These are simple attacks, and
better ones would recover more. Jobs run in float64, except where a function says otherwise.
"""

import itertools
import sys
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

import truthshare
from truthshare_protocol import algorithms
from truthshare_protocol.shape import RELEASES

QUERIES, JOBS, LONE_QUERIES = 120, 20, 100_000
MODELS, FEATURES = 5, 10
STEP = {"exact": 1e-9, "rounded": 0.01}
NUMBERS_OF_SOURCES = 3, 4, 5, 7, 10, 15, 20, 30
OTHER_ITERATIONS = [1, 2, 3, 4, 10, 50]


def generate(
    rng: np.random.Generator, sources: int, queries: int = QUERIES, yes: float = 0.3
) -> np.ndarray:
    """Draw a matrix of queries × sources. Each source is right 65 to 90% of the time."""
    truth = np.where(rng.random((queries, 1)) < yes, 1, -1)
    right = rng.random((queries, sources)) < rng.uniform(0.65, 0.9, sources)
    return np.where(right, truth, -truth)


def signs(result: truthshare.Result) -> np.ndarray:
    """Return the labels as 1 for yes, -1 for no and 0 for undecided."""
    sign = {"1": 1, "yes": 1, "-1": -1, "no": -1, None: 0}
    return np.array([sign[label] for label in result.labels])


def guess(result: truthshare.Result) -> tuple[np.ndarray, np.ndarray]:
    """Return the likeliest value of each answer, and the likeliest pattern for each query.

    Cosine's y is Σ v·θ³ / Σ θ³, so the analyst tries every pattern of answers to a query.
    """
    labels = np.where(signs(result) > 0, 1, -1)
    if result.y is None or result.theta is None:
        agreeing = np.repeat(labels[:, None], len(result.sources), axis=1)
        return agreeing, agreeing
    patterns = np.array(list(itertools.product([-1, 1], repeat=len(result.sources))))
    theta, total = result.theta, np.sum(result.theta**3)
    fitted = patterns @ theta**3 / total
    # What rounding y and θ adds to the misfit, and how likely each pattern is beforehand.
    sensitivity = 1 + (patterns - fitted[:, None]) ** 2 @ (3 * theta**2 / total) ** 2
    variance = STEP[result.release] ** 2 / 12 * sensitivity
    prior = patterns @ np.arctanh(np.clip(abs(theta), 0, 0.99))
    scores = [
        label * prior - (y - fitted) ** 2 / (2 * variance) - np.log(variance) / 2
        for y, label in zip(result.y, labels, strict=True)
    ]
    likelihood = np.exp(scores - np.max(scores, axis=1, keepdims=True))
    return np.sign(likelihood @ patterns), patterns[likelihood.argmax(axis=1)]


def whole_files(algorithm: str, iterations: int, sources: int, yes: float) -> float:
    """Return the share of 100 jobs whose labels are one source's answers to every query."""
    rng, copied = np.random.default_rng(0), []
    for _ in range(5 * JOBS):
        answers = generate(rng, sources, yes=yes)
        result = truthshare.run(
            answers, algorithm=algorithm, iterations=iterations, release="labels", plain=True
        )
        equals_the_labels = (answers == signs(result)[:, None]).all(axis=0)
        copied.append(equals_the_labels.any())
    return float(np.mean(copied))


def whole_files_of_options(iterations: int, sources: int, options: int) -> float:
    """Return the same for `copy-aware`, where a wrong answer is any of a query's other options."""
    rng, copied = np.random.default_rng(0), []
    for _ in range(5 * JOBS):
        is_right = rng.random((QUERIES, sources)) < rng.uniform(0.65, 0.9, sources)
        answers = np.where(is_right, 0, rng.integers(1, options, is_right.shape))
        result = truthshare.run(
            answers, own_options=True, iterations=iterations, release="labels", plain=True
        )
        copied.append(result.labels in answers.T.astype(str).tolist())
    return float(np.mean(copied))


def read_from_known_half(algorithm: str, sources: int) -> float:
    """Return the share of the worst-off source's answers that a `rounded` result shows.

    The analyst knows the answers to half of 2,000 queries. For each other query it takes the
    commonest answer among the known ones with the same label, y and δ, or else the label.
    """
    rng, worst, half = np.random.default_rng(0), [], 1000
    for _ in range(JOBS):
        answers = generate(rng, sources, queries=2 * half)
        result = truthshare.run(answers, algorithm=algorithm, release="rounded", plain=True)
        labels = signs(result)
        released = [each for each in (labels, result.y, result.delta) if each is not None]
        kinds, kind = np.unique(np.column_stack(released), axis=0, return_inverse=True)
        known_lead = np.zeros((len(kinds), sources))
        np.add.at(known_lead, kind[:half], answers[:half])
        guessed = np.where(known_lead[kind] + labels[:, None] / 2 > 0, 1, -1)
        right = guessed[half:] == answers[half:]
        worst.append(right.mean(axis=0).max())
    return float(np.mean(worst))


def one_applicant(settings: dict, easy: int) -> float:
    """Thirty lenders rate one applicant. The 18 nearest the usual trust are taken to say yes."""
    rng, right = np.random.default_rng(0), []
    for _ in range(5 * JOBS):
        contested = np.where(rng.permutation(30) < 18, 1, -1)
        result = truthshare.run(
            np.vstack([contested, np.ones((easy, 30), int)]), plain=True, **settings
        )
        trust = np.zeros(30) if result.trust is None else np.nan_to_num(result.trust)
        distance = abs(trust - np.median(trust))
        right.append(np.where(distance <= np.sort(distance)[17] + 1e-9, 1, -1) == contested)
    return float(np.mean(right))


def lone_answers(settings: dict) -> float:
    """Each query has one answer, and the label is taken for it. This runs on shares."""
    answers = np.zeros((LONE_QUERIES, 3), int)
    answers[:, 0] = np.random.default_rng(0).choice([1, -1], LONE_QUERIES)
    labels = truthshare.run(
        answers, file_format=truthshare.FileFormat(zero="skip"), **settings
    ).labels
    return float(np.mean(np.array(labels, int) == answers[:, 0]))


def twins(release: str, known: int) -> tuple[float, float]:
    """Return how often the independence shows one answer of a source, and how often the label does.

    There are ten honest sources. The analyst knows the other answers of the first, and two
    accomplices submit those, with every twentieth turned round so that they are not whole copies.
    To the last query one says yes and the other no. The less independent of the two is taken to
    match, and the label if they are level.
    """
    rng, by_independence, by_label = np.random.default_rng(0), [], []
    for _ in range(10 * JOBS):
        honest = generate(rng, 10, queries=known + 1)
        answers = np.column_stack([honest[:, 0], honest[:, 0], honest])
        answers[19::20, :2] *= -1
        answers[-1, :2] = 1, -1
        result = truthshare.run(answers, algorithm="copy-aware", release=release, plain=True)
        assert result.independence is not None
        of_yes, of_no = np.nan_to_num(result.independence[:2]).round(8)
        label = signs(result)[-1]
        by_independence.append((np.sign(of_no - of_yes) or label) == honest[-1, 0])
        by_label.append(label == honest[-1, 0])
    return float(np.mean(by_independence)), float(np.mean(by_label))


def related_models(rng: np.random.Generator) -> tuple[np.ndarray, dict[int, pd.DataFrame]]:
    """Draw five models that share a common rule. Return their weights, and their tables."""
    weights = rng.normal(size=FEATURES) + 0.5 * rng.normal(size=(MODELS, FEATURES))
    tables = [pd.DataFrame({"feature": range(FEATURES), "weight": each}) for each in weights]
    return weights, dict(enumerate(tables))


def stolen_model(settings: dict, jobs: int) -> float:
    """Return how often a copy of the first of five models answers as that does, after some jobs.

    The analyst guesses that model's answers from each result, fits a copy, and puts the next
    job's queries near its boundary.
    """
    from sklearn.linear_model import LogisticRegression

    rng, agreements = np.random.default_rng(0), []
    for _ in range(JOBS):
        weights, models = related_models(rng)
        asked, answers, features = [], [], rng.normal(size=(QUERIES, FEATURES))
        for job in range(1, jobs + 1):
            result = truthshare.run(features, models=models, plain=True, **settings)
            asked.append(features)
            answers.append(guess(result)[0][:, 0] > 0)
            fit = LogisticRegression(C=1e4, fit_intercept=False, max_iter=1000)
            (copy,) = fit.fit(np.vstack(asked), np.concatenate(answers)).coef_
            features = rng.normal(size=(QUERIES, FEATURES))
            features -= (1 - 0.3**job) * np.outer(features @ copy, copy) / (copy @ copy)
        fresh = rng.normal(size=(10_000, FEATURES))
        agreements.append(np.mean((fresh @ copy > 0) == (fresh @ weights[0] > 0)))
    return float(np.mean(agreements))


def models_from_labels(queries: int) -> np.ndarray:
    """Return how often its nearest copy answers as each model does, by job and model.

    The labels are a vote of five linear models, so the analyst fits a network of that form to
    those of one job. Each hidden unit is then a copy, though of whose model it cannot tell.
    """
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPClassifier

    rng, agreements = np.random.default_rng(0), []
    for _ in range(JOBS):
        weights, models = related_models(rng)
        features = rng.normal(size=(queries, FEATURES))
        result = truthshare.run(
            features, models=models, algorithm="cosine-stable", release="labels", plain=True
        )
        network = MLPClassifier([MODELS], "tanh", solver="lbfgs", max_iter=300, random_state=0)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            network.fit(features, signs(result) > 0)
        hidden, votes = network.coefs_
        copies = hidden * np.sign(votes.T)  # a unit that votes against the label is mirrored
        fresh = rng.normal(size=(10_000, FEATURES))
        agrees = (fresh @ copies > 0)[:, :, None] == (fresh @ weights.T > 0)[:, None, :]
        agreements.append(agrees.mean(axis=0).max(axis=0))
    return np.array(agreements)


def print_header(*names: object) -> None:
    print()
    print_row(*names)
    print_row(*["---"] * len(names))


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def percents(shares: Iterable[float], decimals: int = 0) -> list[str]:
    return [f"{share:.{decimals}%}" for share in shares]


def settings_for(release: str, algorithm: str, epsilon: float) -> dict[str, Any]:
    if release == "private":
        return {"epsilon": epsilon}
    return {"algorithm": algorithm, "release": release}


def print_search() -> None:
    print_header(
        "Sources",
        "Release",
        "Answers guessed right",
        "Of the worst-off source",
        "Queries with every answer right",
    )
    for sources, release in itertools.product((3, 5, 15), ("exact", "rounded", "labels")):
        rng, right = np.random.default_rng(0), []
        for _ in range(JOBS):
            answers = generate(rng, sources)
            result = truthshare.run(answers, algorithm="cosine", release=release, plain=True)
            right.append(np.array(guess(result)) == answers)
        single, whole = np.swapaxes(right, 0, 1)  # each by job, query and source
        worst = single.mean(axis=1).max(axis=1)
        shares = single.mean(), worst.mean(), whole.all(axis=2).mean()
        print_row(sources, f"`{release}`", *percents(shares, 1))


def print_whole_files() -> None:
    """Each figure is the highest over its row's iterations, and over two shares of yes."""
    print_header("Algorithm", "Iterations", *NUMBERS_OF_SOURCES)
    for name in algorithms.taking("yes/no"):
        algorithm = algorithms.find(name)
        rows = {"1": [1]} if algorithm.single_pass else {"5": [5], "Other": OTHER_ITERATIONS}
        for heading, counts in rows.items():
            cases = list(itertools.product(counts, (0.3, 0.5)))
            shares = [
                max(whole_files(name, iterations, sources, yes) for iterations, yes in cases)
                for sources in NUMBERS_OF_SOURCES
            ]
            print_row(f"`{name}`", heading, *percents(shares))


def print_own_options() -> None:
    """Each figure is the highest over its row's iterations, and over 2, 4 and 20 options."""
    print_header("Iterations", *NUMBERS_OF_SOURCES[:5])
    for heading, counts in {"5": [5], "Other": OTHER_ITERATIONS}.items():
        cases = list(itertools.product(counts, (2, 4, 20)))
        shares = [
            max(
                whole_files_of_options(iterations, sources, options)
                for iterations, options in cases
            )
            for sources in NUMBERS_OF_SOURCES[:5]
        ]
        print_row(heading, *percents(shares))


def print_known_half() -> None:
    print_header("Algorithm", *NUMBERS_OF_SOURCES)
    for name in algorithms.taking("yes/no"):
        shares = [read_from_known_half(name, sources) for sources in NUMBERS_OF_SOURCES]
        print_row(f"`{name}`", *percents(shares))


def print_one_applicant() -> None:
    print_header("Release", "That query alone", "With nine more that all answer alike")
    for release in RELEASES:
        settings = settings_for(release, "cosine", epsilon=4)
        print_row(f"`{release}`", *percents(one_applicant(settings, easy) for easy in (0, 9)))


def print_lone_answers() -> None:
    print_header("Release", "Guessed right", "The most that the proof allows")
    guessed = lone_answers({"algorithm": "majority", "release": "labels"})
    print_row("`labels`", f"{guessed:.1%}", "")
    for epsilon in (0.5, 1, 2):
        guessed, allowed = lone_answers({"epsilon": epsilon}), 1 / (1 + np.exp(-epsilon))
        print_row(f"`private`, ε = {epsilon}", *percents([guessed, allowed], 1))


def print_independence() -> None:
    print_header("Answers known", "`exact`", "`rounded`", "The label alone")
    for known in (4, 40, 120, 1000):
        exact, label = twins("exact", known)
        rounded, _ = twins("rounded", known)
        print_row(f"{known:,}", *percents([exact, rounded, label]))


def print_stolen_model() -> None:
    print_header("Release", "After one job", "After four")
    for release in RELEASES:
        settings = settings_for(release, "cosine-stable", epsilon=1)
        print_row(f"`{release}`", *percents([stolen_model(settings, jobs) for jobs in (1, 4)], 1))


def print_models_from_labels() -> None:
    print_header("Queries", "The average model", "The worst-off model")
    for queries in (1000, 5000, 20_000):
        agreements = models_from_labels(queries)
        shares = agreements.mean(), agreements.max(axis=1).mean()
        print_row(f"{queries:,}", *percents(shares, 1))


TABLES = {
    "search": print_search,
    "whole-files": print_whole_files,
    "own-options": print_own_options,
    "known-half": print_known_half,
    "one-applicant": print_one_applicant,
    "lone-answers": print_lone_answers,
    "independence": print_independence,
    "stolen-model": print_stolen_model,
    "models-from-labels": print_models_from_labels,
}


def main() -> None:
    names = sys.argv[1:] or list(TABLES)
    if not TABLES.keys() >= set(names):
        sys.exit(f"The tables are {', '.join(TABLES)}.")
    for name in names:
        TABLES[name]()


if __name__ == "__main__":
    main()
