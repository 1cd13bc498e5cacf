"""What each earlier release stored opens whole today: `make upgrade-test`."""

import contextlib
import json
from dataclasses import dataclass

import numpy as np
import pytest

import reference
import truthshare
from datasets import crowd
from deployment import DAEMONS, invoke, labels
from releases import (
    FIRST,
    RELEASES,
    SECOND,
    OldClient,
    OldDeployment,
    answer_table,
    install,
    run,
    tables_in,
)
from scenes import SERVERS, assert_right, finish

pytestmark = pytest.mark.upgrade

CHOICES = crowd(1, queries=30, sources=4)
CLASS_CHOICES = crowd(3, queries=30, sources=4, classes=3)
STATES = "done", "queued", "open"
ONE_STEP_OF_ROUNDING = 0.0101

FEATURES = np.arange(30) - 14.5
INTERCEPTS = -6, -2, 1, 9
MODEL_CHOICES = np.array([np.where(FEATURES + each > 0, 1, 2) for each in INTERCEPTS])


@dataclass(frozen=True)
class Example:
    """A job that an earlier release can create, with what each source submits to it."""

    name: str
    options: tuple[str, ...]
    tables: list[str]
    expected: list[str]
    """The labels, which are empty where a query is undecided."""


def example(name, algorithm, choices, *options, classes=0, tables=None):
    if classes:
        options += ("--classes", ",".join(labels(classes)))
    expected = reference.solve(algorithm, choices, classes).label
    return Example(
        name,
        options if "--epsilon" in options else ("--algorithm", algorithm, *options),
        tables or [answer_table(row, classes) for row in choices],
        [["", *labels(classes)][k] for k in expected],
    )


OF_THE_FIRST = [
    example("plain", "3-estimates-fast", CHOICES),
    example("classes", "dawid-skene", CLASS_CHOICES, "--release", "exact", classes=3),
]
OF_THE_SECOND = [
    example("sparse", "cosine-stable", CHOICES, "--sparse", "--title=Zoë", "--deadline=2099-01-01"),
    # Each query has four votes to none, and the noise at this ε is almost always 0.
    example("private", "majority", MODEL_CHOICES[[0, 0, 0, 0]], "--epsilon", "16"),
    example(
        "models",
        "3-estimates-fast",
        MODEL_CHOICES,
        "--features",
        "features.csv",
        tables=[f"feature,weight\nx,1\n(intercept),{each}\n" for each in INTERCEPTS],
    ),
]
EXAMPLES = {FIRST: OF_THE_FIRST, SECOND: OF_THE_FIRST + OF_THE_SECOND}


@pytest.fixture
def old_bin(release, tmp_path_factory):
    return install(release, tmp_path_factory.getbasetemp())


@pytest.fixture
def deployment(old_bin, tmp_path):
    with contextlib.closing(OldDeployment(old_bin, tmp_path / "deployment")) as made:
        yield made


@pytest.fixture
def old(old_bin, deployment):
    return OldClient(old_bin, deployment)


def store_jobs(old, deployment, examples):
    """Leave a job of each example in each state. Return the finished ones' results by name."""
    lines = [f"q{j},{value}\n" for j, value in enumerate(FEATURES)]
    (old.home / "features.csv").write_text("query,x\n" + "".join(lines))
    results = {}
    for each in examples:
        for state in STATES:
            file = f"{each.name}-{state}.job"
            created = old.create(file, CHOICES, *each.options)
            assert truthshare.Job.load(old.home / file).id in created  # its hash is the same today
            for source in range(2 if state == "open" else 4):
                old.submit(file, source, each.tables[source])
        old.job("start", f"{each.name}-done.job")
        results[each.name] = old.fetch(f"{each.name}-done.job")
    deployment.stop("dealer")
    for each in examples:
        assert "queued" in old.job("start", f"{each.name}-queued.job")
    return results


def assert_jobs_carry_on(old, deployment, examples, results):
    """Finish the stored jobs on today's daemons, and fetch each result with both clients."""
    for each in examples:
        file = f"{each.name}-open.job"
        job = truthshare.Job.load(old.home / file)
        assert deployment.client.status(job).submitted == ("s0", "s1")
        old.submit(file, 2, each.tables[2])
        (old.home / "own.csv").write_text(each.tables[3])
        invoke("submit", old.home / file, old.home / "own.csv", "--key", deployment.key("s3"))
        old.job("start", file)
        for state in STATES:
            file = f"{each.name}-{state}.job"
            for tables in (old.fetch(file), fetch_today(deployment, file)):
                assert [row["label"] for row in tables[0]] == each.expected
                if state == "done":
                    assert_same(tables, results[each.name], within=0)
                elif "--epsilon" not in each.options:  # which draws new noise for each job
                    assert_same(tables, results[each.name], within=ONE_STEP_OF_ROUNDING)
    assert old.job("list").count("done") == len(STATES) * len(examples)
    assert deployment.client.problems() == []
    assert not any("Unexpected" in deployment.log(role) for role in SERVERS)


def fetch_today(deployment, file):
    out = deployment.directory / f"{file}-today"
    invoke("job", "result", out.with_name(file), "--config", deployment.config, "--out", out)
    return tables_in(out)


def assert_same(tables, earlier, within):
    """Check every cell that the earlier result had. Later releases may add columns."""
    for table, earlier_table in zip(tables, earlier, strict=True):
        for row, earlier_row in zip(table, earlier_table, strict=True):
            for column, before in earlier_row.items():
                if row[column] != before:
                    assert abs(float(row[column]) - float(before)) <= within, column


@pytest.mark.parametrize("release", RELEASES)
def test_open_queued_and_finished_jobs_go_through_the_upgrade(release, old, deployment):
    deployment.start_old()
    results = store_jobs(old, deployment, EXAMPLES[release])

    # Half-way through, the daemons of the two releases refuse each other in words.
    deployment.stop("server2")
    deployment.start("server2", "dealer")
    assert "speaks protocol version" in old("status", "--config", "client.yaml", status=1)
    assert "speaks protocol version" in " ".join(deployment.client.problems())
    deployment.stop("server1")
    deployment.start("server1")

    assert_jobs_carry_on(old, deployment, EXAMPLES[release], results)


@pytest.mark.parametrize("release", [SECOND])
def test_its_backups_are_restored(release, old, old_bin, deployment):
    deployment.start_old()
    results = store_jobs(old, deployment, EXAMPLES[release])
    for role in SERVERS:
        arguments = "--config", f"{role}.yaml", "backup", f"{role}-backup"
        run(old_bin / "truthshare-server", *arguments, home=old.home)
        deployment.stop(role)
        deployment.configure(role, data=f"{role}-backup")
    deployment.start()
    assert_jobs_carry_on(old, deployment, EXAMPLES[release], results)


@pytest.mark.parametrize("release", [SECOND])
def test_what_was_replaced_withdrawn_cancelled_or_deleted_stays_so(old, deployment):
    deployment.start_old()
    for file in ("changed.job", "cancelled.job", "deleted.job"):
        old.create(file, CHOICES, "--release", "exact")
    for source, choices in [(0, CHOICES[3]), *enumerate(CHOICES)]:
        old.submit("changed.job", source, answer_table(choices))
    old("withdraw", "changed.job", "--key", "s3.key")
    old.job("cancel", "cancelled.job")
    old.job("delete", "deleted.job")
    deployment.close()

    deployment.start()
    changed = truthshare.Job.load(old.home / "changed.job")
    cancelled = truthshare.Job.load(old.home / "cancelled.job")
    states = {status.id: status.state for status in deployment.client.jobs()}
    assert states == {changed.id: "open", cancelled.id: "cancelled"}
    result = finish(deployment, changed)
    assert list(result.absent) == ["s3"]
    expected = reference.solve("3-estimates-fast", CHOICES[:3])
    np.testing.assert_allclose(result.theta[:3], expected.theta, atol=1e-4)


@pytest.mark.parametrize("release", [SECOND])
def test_both_releases_keep_one_ledger(old, deployment):
    deployment.start()
    jobs = [deployment.create(CHOICES, epsilon=1) for _ in range(3)]
    for number, job in enumerate(jobs):
        job.save(old.home / f"{number}.job")
    table, key = answer_table(CHOICES[0]), deployment.key("s0")
    old.submit("0.job", 0, table)
    with pytest.raises(truthshare.InputError, match="would take your total to 2,"):
        truthshare.submit(jobs[1], {"q0": "yes"}, key=key, max_epsilon=1.5)
    truthshare.submit(jobs[0], {"q0": "yes"}, key=key, max_epsilon=1.5)  # it is counted already
    truthshare.submit(jobs[1], {"q0": "yes"}, key=key, max_epsilon=2)
    assert "your total to 3," in old.submit("2.job", 0, table, "--max-epsilon", "2.5", status=2)


@pytest.mark.parametrize("release", [SECOND])
def test_its_cards_group_and_joined_configs_still_serve(old, deployment):
    roles = {"client": "analyst"} | {f"s{i}": "source" for i in range(4)}
    for role, port in deployment.ports.items():
        old("keygen", role, "--role", role, "--address", f"127.0.0.1:{port}")
    for name, role in roles.items():
        old("keygen", name, "--role", role)
    cards = [old.home / f"{name}.card" for name in (*DAEMONS, *roles)]
    fingerprint = old("group", "create", "old.group", *cards).split()[-1]
    for card in cards:
        old("group", "join", "old.group", "--key", f"{card.stem}.key", "--fingerprint", fingerprint)

    assert truthshare.Group.load(old.home / "old.group").fingerprint == fingerprint
    assert truthshare.Group.create(old.home / "same.group", cards).fingerprint == fingerprint
    deployment.start()
    job = deployment.client.create_job([f"q{j}" for j in range(30)], release="exact")
    assert job.sources == ("s0", "s1", "s2", "s3")
    for source, choices in enumerate(CHOICES):
        (old.home / "own.csv").write_text(answer_table(choices))
        truthshare.submit(job, old.home / "own.csv", config=old.home / f"s{source}.yaml")
    assert_right(finish(deployment, job), CHOICES)

    # A newcomer has today's release, and the others join its group file with either.
    truthshare.keygen(old.home / "s4", role="source")
    larger = truthshare.Group.create(old.home / "new.group", [*cards, old.home / "s4.card"])
    larger.join(old.home / "server1.key", larger.fingerprint)
    for name in ("server2", "client"):
        arguments = "--key", f"{name}.key", "--fingerprint", larger.fingerprint
        old("group", "join", "new.group", *arguments)
    assert len(deployment.client.create_job(["q0"]).sources) == 5
    assert json.loads(old("status", "--config", "client.yaml", "--json"))["healthy"]
