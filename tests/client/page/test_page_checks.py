"""The page refuses what `group join` and `submit` refuse, with a sentence that says what to do."""

import dataclasses
import json
import time

import pytest

import truthshare
from page_scripts import (
    METHOD,
    PageProblem,
    cards,
    described,
    files_of_north,
    fingerprint_of,
    identity_of,
    job_file,
    job_key_of,
    key_file,
)
from truthshare._api.job import Wording
from truthshare._group import document
from truthshare._group.card import Card
from truthshare_protocol import schema, sealed_file
from truthshare_protocol.job.description import Description, digest_of
from truthshare_protocol.net.identity import Identity
from truthshare_protocol.ring.masked_choices import Upload

JOB = job_file(*described())


def refusal(scripts, **changes):
    with pytest.raises(PageProblem) as refused:
        scripts("open", files_of_north(**changes))
    return str(refused.value)


def job_of(wording=None, **changes):
    return job_file(*described(wording, **changes))


def group_of(members):
    return json.dumps(
        {"truthshare": "group", "format": 1, "cards": members}, default=schema.fields_of
    )


@pytest.mark.parametrize("year", [2027, 2045])
def test_a_key_from_the_page_works_in_python(scripts, tmp_path, year):
    now = (year - 1970) * 365 * 86_400_000
    key, card = tmp_path / "a.key", tmp_path / "a.card"
    key.write_text(scripts("makeKeyFile", "North Bank", now))
    key.chmod(0o600)
    card.write_text(scripts("card", key.read_text(), "North Bank"))
    certificate = Identity.load(key).certificate
    assert certificate.name == "CN=North Bank"
    assert certificate.expires.timestamp() == now / 1000 + 3650 * 86_400
    assert Card.load(card).holder.der == certificate.der


def test_a_key_from_python_works_in_the_page(scripts, tmp_path):
    truthshare.keygen(tmp_path / "north", role="source")
    mailed = (tmp_path / "north.key").read_text().replace("\n", "\r\n")
    assert scripts("card", mailed, "north") == (tmp_path / "north.card").read_text()


@pytest.mark.parametrize("name", ["", "Société", "a  b", "../a", "NUL", "a" * 65])
def test_a_name_that_no_group_takes_gets_no_card(scripts, name):
    with pytest.raises(PageProblem, match="name"):
        scripts("card", files_of_north()["key"], name)


def test_a_wrong_key(scripts):
    north, stranger = identity_of("north"), identity_of("stranger")
    mixed = dataclasses.replace(north, key=stranger.key)
    assert "no card of your key “stranger”" in refusal(scripts, key=key_file(stranger))
    assert "expired on 2001-01-01" in refusal(scripts, key=key_file(identity_of("north", 2001)))
    assert "is damaged" in refusal(scripts, key=key_file(mixed))
    assert "is damaged" in refusal(scripts, key=key_file(north)[:-80])


def test_a_file_in_the_wrong_place_is_named(scripts):
    files, card = files_of_north(), document.text_of("card", cards()[0])
    assert "That is a card, not a key" in refusal(scripts, key=card)
    assert "That is a job file, not a group file" in refusal(scripts, group=JOB)
    assert "That is a key, not a job file" in refusal(scripts, job=files["key"])
    assert "a sealed file, not a job file" in refusal(scripts, job=sealed_file.as_text(b"a"))
    for text in (
        JOB[:-9],
        "7",
        "null",
        "[]",
        '{"truthshare": "toString"}',
        '{"truthshare": {"toString": 1}}',
    ):
        assert "not a job file, or not all of one" in refusal(scripts, job=text)


def test_a_wrong_fingerprint_never_shows_the_right_one(scripts):
    right = files_of_north()["fingerprint"]
    wrong = {right[:63]: "this has 63", "": "this has 0", "g" * 64: "only the digits"}
    wrong[right[:63] + ("1" if right[63] == "0" else "0")] = "does not have that fingerprint"
    for given, sentence in wrong.items():
        shown = refusal(scripts, fingerprint=given)
        assert sentence in shown and right[:8] not in shown
    scripts("open", files_of_north(fingerprint=f" {right[:4]}:{right[4:].upper()}\n"))


def test_a_changed_card(scripts):
    changed = files_of_north()["group"].replace("acme.example", "evil.example")
    assert "was changed after it was made" in refusal(scripts, group=changed)


@pytest.mark.parametrize(
    ("identity", "claims", "sentence"),
    [
        (identity_of("north", 2998), ("twin", "source", None), "have one key"),
        (identity_of("x"), ("n0rth", "source", None), "names that look alike"),
        (identity_of("x"), ("BOLT", "source", None), "names that look alike"),
        (identity_of("x"), ("x", "server1", "x.example:1"), "have one role"),
        (identity_of("x", 2001), ("x", "source", None), "expired on 2001-01-01"),
    ],
)
def test_cards_that_are_no_group(scripts, identity, claims, sentence):
    assert sentence in refusal(scripts, group=group_of([*cards(), Card.sign(identity, *claims)]))


def test_a_group_that_lacks_a_server(scripts):
    assert "has no server1" in refusal(scripts, group=group_of(cards()[1:]))


@pytest.mark.parametrize(
    "change",
    [
        lambda given: given.update(wording_text=given["wording_text"].replace("q1", "q9")),
        lambda given: given.update(
            description_text=given["description_text"].replace("exact", "labels")
        ),
        lambda given: given["job_keys"].reverse(),
        lambda given: given["job_keys"].pop(),
        lambda given: given["job_keys"][0].update(terms=["Mode: checked"]),
        lambda given: given["job_keys"][1].update(terms="Mode: safe"),
        lambda given: given["job_keys"][1].update(public_key=given["job_keys"][0]["public_key"]),
    ],
)
def test_a_changed_job(scripts, change):
    content = json.loads(JOB)
    change(content["for_sealing"])
    assert "changed after the servers signed it" in refusal(scripts, job=json.dumps(content))


@pytest.mark.parametrize("signers", [("desk", "bolt"), ("acme", "desk"), ("bolt", "acme")])
def test_only_the_groups_servers_get_answers(scripts, signers):
    assert "changed after" in refusal(scripts, job=job_file(*described(), signers))
    elsewhere = described(servers=tuple(map(fingerprint_of, signers)))
    assert "not on your group's servers" in refusal(scripts, job=job_file(*elsewhere, signers))


def test_the_files_other_copies_are_not_used(scripts):
    content = json.loads(JOB)
    content["wording"]["queries"].reverse()
    content["description"]["sources"].reverse()
    changed = json.dumps(content)
    assert scripts("open", files_of_north(job=changed)) == scripts("open", files_of_north(job=JOB))


@pytest.mark.parametrize(
    ("wording", "changes"),
    [
        ({}, {"queries": 4}),
        ({"labels": ("no", "yes")}, {}),
        ({"labels": ("Low", "low")}, {"classes": 2}),
        ({"options": (("a", "b"),) * 3}, {"classes": 2, "own_options": True}),
        ({"queries": (), "id_example": "A" * 201}, {"queries": 51, "max_ids": 9}),
        ({"queries": ("q1", "q1", "q3")}, {}),
        ({"labels": ("a", "b", "c")}, {}),
        ({"options": (("a", "b"),) * 3}, {}),
        ({"queries": (), "id_example": "A-1", "salt": "zz"}, {"queries": 51, "max_ids": 9}),
    ],
)
def test_texts_that_do_not_fit_the_signed_description(scripts, wording, changes):
    assert "do not match" in refusal(scripts, job=job_of(wording, **changes))


def test_a_job_that_the_page_cannot_answer(scripts):
    content = json.loads(JOB)
    assert "newer page" in refusal(scripts, job=json.dumps(content | {"format": 4}))
    del content["for_sealing"]
    assert "--checked" in refusal(scripts, job=json.dumps(content))
    without_north = job_of(sources=("a", "b"), source_keys=("a" * 64, "b" * 64))
    assert "does not list the key of “north”" in refusal(scripts, job=without_north)


def test_a_field_that_the_page_does_not_know_is_refused(scripts):
    description, wording = described()
    newer = schema.fields_of(wording) | {"unit": "cents"}
    job = job_file(dataclasses.replace(description, wording=digest_of(newer)), newer)
    assert "newer page" in refusal(scripts, job=job)

    field = [("weights", int, 0)]
    later = dataclasses.make_dataclass("Later", field, bases=(Description,), frozen=True)
    job = job_file(later(**schema.fields_of(description), weights=1), wording)
    assert "newer page" in refusal(scripts, job=job)


def test_the_page_knows_every_field_of_a_checked_job(scripts):
    for record, known in zip((Description, Wording), scripts("knownFields"), strict=True):
        names = {field.name for field in dataclasses.fields(record)}
        assert set(known) == names - {"features", "sparse"}


@pytest.mark.parametrize("name", ["South Bank", "south bank", "S0uth-Bank"])
def test_a_members_name_on_another_key(scripts, name):
    keys = fingerprint_of("north"), fingerprint_of("stranger")
    assert "someone else" in refusal(scripts, job=job_of(sources=("north", name), source_keys=keys))
    assert "someone else" in refusal(
        scripts, job=job_of(recipients=(name,), recipient_keys=keys[1:])
    )


def test_the_warnings_above_the_terms(scripts):
    def warnings(job):
        return " ".join(scripts("open", files_of_north(job=job))["warnings"])

    assert warnings(job_of(deadline=int(time.time()) + 600)) == ""
    assert "deadline has passed" in warnings(job_of(deadline=int(time.time()) - 1))
    assert "no analyst of your group" in warnings(job_of(analyst=fingerprint_of("stranger")))
    keys = tuple(map(fingerprint_of, ["north", "stranger", "desk"]))
    unconfirmed = warnings(job_of(sources=("north", "east", "west"), source_keys=keys))
    assert "“east”, “west” (the key of your group's analyst desk)" in unconfirmed
    private = {"release": "private", "epsilon": 1.0, "algorithm": "pate"}
    assert "keeps no ledger" in warnings(job_of(method=dataclasses.replace(METHOD, **private)))


def test_terms_that_differ_are_both_shown(scripts):
    same = scripts("open", files_of_north(job=JOB))
    assert same["terms"] == [[["Mode", "checked"]]]
    job = job_file(*described(), terms=("Release: labels: only those", "Release: exact\nRisk: é"))
    differing = scripts("open", files_of_north(job=job))
    assert differing["terms"] == [
        [["Release", "labels: only those"]],
        [["Release", "exact"], ["Risk", "é"]],
    ]
    assert "word the terms differently" in differing["warnings"][0]


def test_each_file_has_new_secrets_and_one_size(scripts):
    description, _ = described()
    sizes, secrets = set(), set()
    for table in (b"q1,yes", b"q1,yes", b"q1,no\nq2,no\nq3,no"):
        content = sealed_file.from_text(
            scripts("seal", files_of_north(job=JOB), table.hex(), 1)["text"]
        )
        file = sealed_file.SealedFile.from_bytes(content)
        first, second = (
            Upload.from_bytes(file.open(description, n, job_key_of(n))) for n in (1, 2)
        )
        sizes.add(len(content))
        secrets |= {
            first.salt,
            first.seed,
            second.seed,
            *(each[:32] for each in file.encrypted_uploads),
        }
    assert (len(sizes), len(secrets)) == (1, 3 * 5)
