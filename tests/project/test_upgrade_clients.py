"""Each earlier release's installed client against today's servers: `make upgrade-test`."""

import json

import pytest

import reference
import truthshare
from datasets import ROOT, crowd
from deployment import labels
from releases import FIRST, RELEASES, SECOND, OldClient, answer_table, install
from scenes import SERVERS, finish

pytestmark = pytest.mark.upgrade

CHOICES = crowd(1, queries=30, sources=4)
OTHER_CHOICES = crowd(2, queries=30, sources=4)
ADVICE = "Upgrade truthshare"

NEW_IN_THE_SECOND = [{"epsilon": 1}, {"deadline": "2099-01-01"}, {"sparse": True}]
NEW_SINCE_THE_SECOND = [
    {"min_answers": 2},
    {"recipients": ["s1"]},
    {"algorithm": "copy-aware"},
    {"own_options": True, "algorithm": "majority"},
    {"checked": True},
    {"range": (0, 100)},
]
TOO_NEW = [
    *((FIRST, settings) for settings in NEW_IN_THE_SECOND + NEW_SINCE_THE_SECOND),
    *((SECOND, settings) for settings in NEW_SINCE_THE_SECOND),
]


@pytest.fixture
def old(release, running, tmp_path_factory):
    yield OldClient(install(release, tmp_path_factory.getbasetemp()), running)
    assert not any("Unexpected" in running.log(role) for role in SERVERS)


def assert_right(tables, choices):
    queries, sources = tables
    expected = reference.solve("3-estimates-fast", choices)
    assert [row["label"] for row in queries] == [["", *labels(0)][k] for k in expected.label]
    theta = [float(row["theta"]) for row in sources if row["theta"]]
    assert abs(theta - expected.theta).max() <= 0.005


def submit_all(old, job):
    for source, choices in enumerate(CHOICES):
        old.submit(job, source, answer_table(choices))


@pytest.mark.parametrize("release", RELEASES)
def test_it_takes_a_job_of_its_own_through_every_step(old, running, release):
    file = f"own-{release}.job"
    old("status", "--config", "client.yaml")
    created = old.create(file, CHOICES)
    job = truthshare.Job.load(old.home / file)
    assert job.id in created  # the old client and today's hash the description alike
    old.submit(file, 0, answer_table(OTHER_CHOICES[0]))  # which the next line replaces
    submit_all(old, file)
    assert [len(running.share_files(role, job)) for role in SERVERS] == [4, 4]
    assert "open" in old.job("status", file)
    old.job("start", file)
    assert_right(old.fetch(file), CHOICES)
    assert job.id in old.job("list")


@pytest.mark.parametrize("release", RELEASES)
def test_it_takes_part_in_a_job_of_todays_client_that_uses_nothing_new(old, running, release):
    file = f"todays-{release}.job"
    running.create(CHOICES, release="rounded").save(old.home / file)
    submit_all(old, file)
    old.job("start", file)
    assert_right(old.fetch(file), CHOICES)


@pytest.mark.parametrize("release", RELEASES)
def test_it_cancels_a_job(old, running):
    job = running.submitted(CHOICES)
    old.job("cancel", job.id)
    assert running.client.status(job).state == "cancelled"


@pytest.mark.parametrize("release", RELEASES)
def test_it_runs_a_whole_file(old, tmp_path):
    old("run", ROOT / "examples/loans/answers.csv", "--config", "client.yaml", "--out", tmp_path)
    assert json.loads((tmp_path / "run.json").read_text())["queries"] == 200


@pytest.mark.parametrize("release", [SECOND])
def test_a_source_sees_its_standing_and_withdraws(old, running):
    def standing():
        printed = old("job", "status", "left.job", "--key", "s3.key", "--json")
        return json.loads(printed)["submitted"]

    job = running.create(CHOICES, release="rounded")
    job.save(old.home / "left.job")
    submit_all(old, "left.job")
    assert "has replaced" in old.submit("left.job", 3, answer_table(OTHER_CHOICES[3]))
    assert standing() is True
    assert "You have withdrawn" in old("withdraw", "left.job", "--key", "s3.key")
    assert standing() is False
    old.job("start", "left.job")
    assert_right(old.fetch("left.job"), CHOICES[:3])
    old.job("delete", "left.job")
    assert job.id not in [status.id for status in running.client.jobs()]


@pytest.mark.parametrize(("release", "settings"), TOO_NEW, ids=str)
def test_it_is_told_to_upgrade_for_a_job_that_uses_something_newer(old, running, settings):
    job = running.create(CHOICES, **settings)
    job.save(old.home / "new.job")
    assert ADVICE in old.submit("new.job", 0, answer_table(CHOICES[0]), status=2)
    assert running.client.status(job).submitted == ()
    assert ADVICE in old.job("status", job.id)
    running.submit(job, CHOICES)
    finish(running, job)
    assert ADVICE in old.job("result", "new.job", status=2)
    assert job.id in old.job("list")


@pytest.mark.parametrize("release", [SECOND])
def test_it_can_withdraw_but_not_submit_once_a_deadline_is_extended(old, running):
    job = running.create(CHOICES, deadline="2098-01-01")
    job.save(old.home / "extended.job")
    old.submit("extended.job", 0, answer_table(CHOICES[0]))
    running.client.extend(job, "2099-01-01")
    assert ADVICE in old.submit("extended.job", 1, answer_table(CHOICES[1]), status=2)
    assert running.client.status(job).submitted == ("s0",)
    old("withdraw", "extended.job", "--key", "s0.key")
    assert running.client.status(job).submitted == ()


@pytest.mark.parametrize("release", RELEASES)
def test_it_is_told_to_upgrade_for_a_job_with_secret_queries(old, running):
    roster = {f"s{i}": running.key(f"s{i}").with_suffix(".crt") for i in range(3)}
    job = running.client.create_job(
        None, roster, secret_queries=["q0", "q1"], id_example="q9", max_ids=50
    )
    job.save(old.home / "secret.job")
    assert ADVICE in old.submit("secret.job", 0, answer_table(CHOICES[0]), status=2)
    assert ADVICE in old.job("status", job.id)
    assert job.id in old.job("list")
