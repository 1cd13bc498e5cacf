"""Rounds and bytes. They follow from a job's shape alone, so they are exact."""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import reference
import truthshare
from datasets import ROOT, crowd
from deployment import as_matrix
from sampling import soak_all_but
from simulation import method, private, run_job, seeded
from truthshare_protocol.net import messages

HUBDUB, MNIST = (830, 471), (120, 15)


def per_iteration(running, shape, algorithm):
    result = truthshare.run(as_matrix(crowd(0, *shape)), algorithm=algorithm, config=running.config)
    costs, count = result.costs, result.iterations
    # The release is in these figures too, so they err on the high side.
    rounds, traffic = (
        costs.rounds - costs.setup_rounds,
        costs.server_bytes - costs.setup_server_bytes,
    )
    return rounds / count, traffic / count


@pytest.mark.parametrize(
    ("shape", "algorithm", "most"),
    [(HUBDUB, "3-estimates-fast", 20), (HUBDUB, "3-estimates", 80), (MNIST, "cosine", 42)],
)
def test_rounds_an_iteration(running, shape, algorithm, most):
    assert 0 < per_iteration(running, shape, algorithm)[0] <= most


@pytest.mark.parametrize("algorithm", soak_all_but(reference.NAMES, "3-estimates", "dawid-skene"))
def test_an_iteration_on_hubdub_sends_at_most_1_6_mb(running, algorithm):
    assert 0 < per_iteration(running, HUBDUB, algorithm)[1] <= 1.6e6


def test_traffic_after_set_up_grows_with_queries_plus_sources(running):
    small, large = (per_iteration(running, (n, n), "3-estimates-fast")[1] for n in (150, 600))
    assert large < 4 * small  # for 16 times the cells


def test_the_dealer_finishes_without_hearing_from_a_server():
    run = run_job(method("3-estimates"), crowd(0, 20, 5))
    assert run.from_dealer and not run.to_dealer


def digest_of_all_circuits():
    digest = hashlib.sha256()
    kinds = (0, "exact"), (3, "rounded")
    jobs = [
        (method(name, 2, release=r), classes) for name in reference.NAMES for classes, r in kinds
    ]
    jobs += [(private(1), 0), (private(4), 0), (private(4), 3), (private(8, "source"), 3)]
    for how, classes in jobs:
        with seeded(0):
            run = run_job(how, np.ones((3, 5), np.int8), classes)
        for words in (*run.sent[0], *run.sent[1], *run.from_dealer, *run.shares):
            digest.update(len(words).to_bytes(8) + words.tobytes())
    return digest.hexdigest()[:16]


def test_the_circuits_are_those_of_this_protocol_version():
    """Parties whose circuits differ would compute garbage. If this fails, raise the version."""
    assert (messages.DAEMON_VERSION, digest_of_all_circuits()) == (4, "5ef40b7c42a93dbf")


def test_every_word_sent_is_the_same_without_the_compiled_kernel():
    program = (
        "import sys; sys.modules['truthshare_protocol.kernel._machine'] = None\n"
        "from test_costs import digest_of_all_circuits\n"
        "from truthshare_protocol.kernel import COMPILED\n"
        "print(COMPILED, digest_of_all_circuits())"
    )
    command = [sys.executable, "-W", "error", "-c", program]
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parent)}
    shown = subprocess.check_output(command, cwd=ROOT / "tests/helpers", env=environment, text=True)
    assert shown.split() == ["False", digest_of_all_circuits()]
