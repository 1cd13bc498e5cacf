"""The names in a job, against the group that a source has joined."""

import shutil

import pytest

import truthshare
from deployment import invoke
from groups import own_group, shared_group
from scenes import CHOICES, SERVERS
from truthshare import InputError

group, stopped = shared_group, own_group


def create(deployment, **holders):
    """Create a job whose roster gives each name the key of its holder."""
    roster = {name: deployment.key(holder).with_suffix(".crt") for name, holder in holders.items()}
    return deployment.client.create_job(["q0"], roster)


def submit(deployment, job, tmp_path, *way, status=0):
    job.save(tmp_path / "job")
    (tmp_path / "own.csv").write_text("query,answer\nq0,yes\n")
    way = way or ("--config", deployment.config_of("s0"))
    return invoke("submit", tmp_path / "job", tmp_path / "own.csv", *way, status=status)


@pytest.mark.parametrize("name", ["s1", "S1", "sl", "s-1"])
def test_a_members_name_on_another_key_is_refused(group, tmp_path, name):
    job = create(group, **{"s0": "s0", name: "s2", "s3": "s3"})
    for way in (), ("--key", group.key("s0")):
        assert "has another key than 's1'" in submit(group, job, tmp_path, *way, status=2)
    with pytest.raises(InputError, match="another key"):
        truthshare.submit(job, {"q0": "yes"}, config=group.config_of("s0"))
    assert not any(group.share_files(role, job) for role in SERVERS)


def test_a_member_under_another_name_is_shown_as_itself(group, tmp_path, caplog):
    job = create(group, **{"s0": "s0", "Big Bank": "s1", "\u04552": "s3"})
    shown = submit(group, job, tmp_path)
    assert "'Big Bank' (the key of your group's source s1), '\\u04552' (the key" in shown
    truthshare.submit(job, {"q0": "yes"}, config=group.config_of("s0"))
    assert "Your group file lacks these" in caplog.text


def test_the_terms_name_the_groups_parties_or_say_that_they_are_unverified(group, tmp_path):
    job = group.client.create_job(["q0"], ["s0", "s1", "s2"])
    shown = submit(group, job, tmp_path)
    dealer = truthshare.fingerprint(group.directory / "dealer.crt")
    assert f"Dealer dealer, of your group {dealer}" in shown
    assert "Names Each has the key" in shown and "Unverified" not in shown
    shutil.copy(group.key("s0"), tmp_path)
    assert "Names Unverified" in submit(group, job, tmp_path, "--key", tmp_path / "s0.key")


def test_a_newcomer_that_the_source_has_not_accepted_is_named(stopped, tmp_path):
    truthshare.keygen(stopped.directory / "acme", role="source")
    stopped.join("client", *SERVERS)
    job = stopped.start().client.create_job(["q0"])
    assert "may be the analyst's own: 'acme'." in submit(stopped, job, tmp_path)


def test_sources_are_picked_by_name(group, tmp_path):
    (tmp_path / "queries").write_text("q0\n")
    command = "job", "create", tmp_path / "job", "--queries", tmp_path / "queries"
    command += "--config", group.config, "--source", "s3", "--source", "s0", "--source"
    assert "no source named 's9'. Its sources are s0, s1" in invoke(*command, "s9", status=2)
    assert "Roster 3: s3, s0, s1" in invoke(*command, "s1")


def test_joining_at_a_server_warns_before_a_changed_key_drops_a_submission(stopped, caplog):
    job = stopped.start().create(CHOICES)
    stopped.submit(job, CHOICES, sources=[0])
    for name in ("s0", "s1"):
        for file in stopped.directory.glob(f"{name}.*"):
            file.unlink()
        truthshare.keygen(stopped.directory / name, role="source")
    caplog.clear()
    stopped.join("server1")
    [warning] = caplog.messages
    assert warning.startswith(f"s0 has submitted to job {job.id} with a key that the new group")

    stopped.stop("server2")
    stopped.join("server2")
    assert "may hold a submission from a key that the new group lacks: s0, s1" in caplog.text


def test_a_member_is_warned_of_a_job_on_other_servers(group, stopped, caplog):
    roster = {name: group.key(name).with_suffix(".crt") for name in ("s0", "s1", "s2")}
    for role in SERVERS:
        stopped.configure(role, sources="any")
    job = stopped.start().client.create_job(["q0"], roster)
    truthshare.submit(job, {"q0": "yes"}, key=group.key("s0"))
    assert "NOT on the servers of the group that you have joined" in caplog.text
