"""Cards, group files and joining, with honest parties and with a gatherer who cheats."""

import base64
import json
import shutil
from datetime import UTC, datetime, timedelta

import pytest
import yaml
from click.testing import CliRunner
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

import truthshare
from datasets import ROOT
from truthshare import Group, InputError
from truthshare._cli import main
from truthshare._group import document
from truthshare._group.card import Card
from truthshare._group.editing import with_settings
from truthshare._remote.access import Access
from truthshare_protocol.net import identity
from truthshare_protocol.net.identity import Certificate, Identity
from truthshare_server import config
from truthshare_server.intake.key_list import KeyList

PARTIES = {
    "acme": ("server1", "acme.example.org:7401"),
    "zenith": ("server2", "[2001:db8::2]:7402"),
    "notary": ("dealer", "127.0.0.1:7403"),
    "ana": ("analyst", None),
    "north": ("source", None),
    "Bo Li": ("source", None),
}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, (role, address) in PARTIES.items():
        truthshare.keygen(name, role=role, address=address)
    return tmp_path


def gather(*more, without=()):
    return Group.create("g", [f"{name}.card" for name in (*PARTIES, *more) if name not in without])


def join(name, *more, without=()):
    group = gather(*more, without=without)
    return group.join(f"{name}.key", group.fingerprint)


def move(name, address):
    """Another card for a daemon's key."""
    shutil.move(f"{name}.card", f"{name}.old")
    truthshare.keygen(name, role=PARTIES[name][0], address=address)


def forge(file, signer, name, role, address=None):
    file.write_text(document.text_of("card", Card.sign(signer, name, role, address)))


def edit(file, change):
    content = json.loads(file.read_text())
    change(content)
    file.write_text(json.dumps(content))


def files(directory):
    return {path: path.read_bytes() for path in directory.rglob("*") if path.is_file()}


def command(*arguments, status=0):
    done = CliRunner().invoke(main, arguments)
    assert done.exit_code == status, done.output
    return done


def test_each_role_gets_a_config_that_trusts_the_right_keys(here):
    of = {name: truthshare.fingerprint(f"{name}.crt") for name in PARTIES}
    for name, peer, listen in (("acme", "zenith", "0.0.0.0:7401"), ("zenith", "acme", "[::]:7402")):
        server = config.load(path := join(name))
        assert (server.role, server.listen) == (PARTIES[name][0], listen)
        for remote, party in ((server.peer, peer), (server.dealer, "notary")):
            assert remote.address == PARTIES[party][1]
            assert truthshare.fingerprint(remote.certificate) == of[party]
        assert KeyList(path, server.analysts).fingerprints() == {of["ana"]}
        assert KeyList(path, server.sources).fingerprints() == {of["north"], of["Bo Li"]}
    dealer = config.load(join("notary"))
    assert dealer.listen == "127.0.0.1:7403"
    assert truthshare.fingerprint(dealer.server2) == of["zenith"]
    analyst, source = Access.load(join("ana")), Access.load(join("north"))
    assert analyst.fingerprints == source.fingerprints == (of["acme"], of["zenith"])
    roster = {name: truthshare.fingerprint(path) for name, path in analyst.roster().items()}
    assert roster == {name: of[name] for name in ("north", "Bo Li")}
    with pytest.raises(InputError, match="lists no sources"):
        source.roster()
    assert "PRIVATE" not in (here / "g").read_text()


def test_the_commands_show_who_is_in_the_group():
    created = command("group", "create", "g", *(f"{name}.card" for name in PARTIES)).stdout
    shown = command("fingerprint", "g")
    assert shown.stdout == f"{created.split()[-1]}  g\n"
    joined = command("group", "join", "g", "--key", "north.key", "--fingerprint", shown.stdout[:64])
    for text in (created, shown.stderr, joined.stdout):
        for line, (role, address) in zip(text.splitlines()[1:4], PARTIES.values(), strict=False):
            assert (line.split()[0], line.split()[-1]) == (role, address)
        assert all(name in text for name in PARTIES)
    assert Group.load("g").members[-1] == ("north", "source", None)


def test_a_key_that_exists_gets_a_card_and_is_kept(here):
    before = command("keygen", "west").stdout.split()[-1]
    assert not (here / "west.card").exists()
    assert "Drop --days" in command("keygen", "west", "--role=source", "--days=9", status=2).stderr
    assert "card is for that key" in command("keygen", "west", "--role", "source").stdout
    assert truthshare.fingerprint("west.card") == truthshare.fingerprint("west.crt") == before
    assert "exists already" in command("keygen", "west", "--role", "analyst", status=2).stderr


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("x", {"role": "dealer"}, "Give its --address"),
        ("x", {"role": "source", "address": "a:1"}, "Drop the --address"),
        ("x", {"address": "a:1"}, "Give --role"),
        ("x", {"role": "lender"}, "must be one of"),
        ("x", {"role": "dealer", "address": "https://a:1"}, "HOST:PORT"),
        ("x", {"role": "dealer", "address": "0.0.0.0:1"}, "Nobody can call"),
        ("nоrth", {"role": "source"}, r"n\\u043erth.* cannot be a party's name"),
        ("Aux.1", {"role": "source"}, "on Windows"),
    ],
)
def test_a_bad_card_is_refused_before_its_key_is_made(here, name, options, message):
    before = files(here)
    with pytest.raises(InputError, match=message):
        truthshare.keygen(name, **options)
    assert files(here) == before


@pytest.mark.parametrize("name", ["../x", "/x", "a\\b", "C:x", ".x", "x.", "", "x\n", "x" * 65])
def test_a_signed_name_cannot_be_a_path(here, name, monkeypatch):
    with monkeypatch.context() as cheat:
        cheat.setattr("truthshare._group.card.check_name", lambda _: None)
        forge(here / "x.card", identity.generate(here / "x", 1), name, "source")
        gather("x")
    with pytest.raises(InputError, match="cannot be a party's name"):
        Group.load("g")


def test_the_fingerprint_binds_all_that_a_card_says_and_nothing_else(here):
    first = gather().fingerprint
    edit(here / "g", lambda content: content["cards"].reverse())
    (here / "g").write_text((here / "g").read_text() + "\n", "utf-16", newline="\r\n")
    assert Group.load("g").fingerprint == first

    north, seen = Identity.load(here / "north.key"), {first}
    for signer, name, role in (
        (north, "northern", "source"),
        (north, "north", "analyst"),
        (identity.generate(here / "other" / "north", 1), "north", "source"),
    ):
        forge(here / "north.card", signer, name, role)
        seen.add(gather().fingerprint)
    move("acme", "acme.example.org:7400")
    assert len(seen | {gather().fingerprint, gather(without=["north"]).fingerprint}) == 6


@pytest.mark.parametrize("field", ["name", "role", "address", "certificate", "signature"])
def test_a_changed_card_is_refused_alone_and_in_a_group(here, field):
    gather()
    value = json.loads((here / "zenith.card").read_text())[field]
    edit(here / "acme.card", lambda card: card.update({field: value}))
    edit(here / "g", lambda group: group["cards"][0].update({field: value}))
    for step in (gather, lambda: Group.load("g"), lambda: truthshare.fingerprint("g")):
        with pytest.raises(InputError, match="changed after it was signed"):
            step()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:-9], "not all of one"),
        (lambda text: "[" * 10**5, "not a group file"),
        (lambda text: text.replace('"name"', '"name": "x", "name"'), "not a group file"),
        (lambda text: text.replace('"name"', '"note": "x", "name"'), "not a known key"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "Upgrade truthshare"),
        (lambda text: text.replace('"certificate": "', '"certificate": "é'), "was changed"),
    ],
)
def test_a_damaged_group_file_is_explained(here, change, message):
    gather()
    (here / "g").write_text(change((here / "g").read_text()))
    with pytest.raises(InputError, match=message):
        Group.load("g")


def test_half_a_group_file_has_no_fingerprint(here):
    gather()
    (here / "g").write_text((here / "g").read_text()[:999])
    assert "not a whole group file" in command("fingerprint", "g", status=2).stderr


@pytest.mark.parametrize("name", ["north", "North", "n0rth", "nor-th", "bo li", "Bo_L.i", "acrne"])
def test_names_that_look_alike_are_refused(here, name):
    forge(here / "x.card", identity.generate(here / "x", 1), name, "source")
    with pytest.raises(InputError, match="look alike"):
        gather("x")


def test_names_in_a_series_do_not_look_alike():
    names = [f"bank-{end}" for end in ("i", "l", "10", "11")]
    for name in names:
        truthshare.keygen(name, role="source")
    assert len(gather(*names).members) == len(PARTIES) + 4


def test_one_key_cannot_hold_two_places_even_with_two_certificates(here):
    ana, name = Identity.load(here / "ana.key"), x509.Name.from_rfc4514_string("CN=west")
    now = datetime.now(UTC)
    other = x509.CertificateBuilder(name, name, ana.key.public_key(), 1, now, now + timedelta(1))
    second = Certificate(other.sign(ana.key, None).public_bytes(Encoding.DER))
    for signer in (ana, Identity(ana.path, ana.key, second)):
        forge(here / "west.card", signer, "west", "source")
        with pytest.raises(InputError, match="analyst 'ana' and the source 'west' have one key"):
            gather("west")
    assert base64.b64encode(second.der).decode() in (here / "west.card").read_text()


def test_each_role_is_filled_and_each_daemon_once():
    for name in ("acme", "zenith", "notary", "ana"):
        with pytest.raises(InputError, match=f"has no {PARTIES[name][0]}"):
            gather(without=[name])
    truthshare.keygen("x", role="dealer", address="ACME.example.org:7401")
    with pytest.raises(InputError, match="have one role"):
        gather("x")
    with pytest.raises(InputError, match="have one address"):
        gather("x", without=["notary"])


def test_an_expired_card_is_refused_when_gathered_and_when_joined(here, monkeypatch):
    truthshare.keygen("old", role="source", days=-1)
    with monkeypatch.context() as cheat:
        cheat.setattr(Certificate, "check_current", lambda *_: None)
        group = gather("old")
    for step in (lambda: gather("old"), lambda: group.join("ana.key", group.fingerprint)):
        with pytest.raises(InputError, match=r"the source 'old'.* expired"):
            step()


def test_a_forgotten_group_name_overwrites_no_card(here):
    before = files(here)
    refusal = command("group", "create", *(f"{name}.card" for name in PARTIES), status=2).stderr
    assert "acme.card exists, and is no group file" in refusal
    assert files(here) == before


def test_join_takes_only_the_whole_fingerprint(here):
    other, group = gather(without=["north"]).fingerprint, gather()
    right, before = group.fingerprint, files(here)
    for wrong in ("", right[:16], right[:63], right + "0", other):
        with pytest.raises(InputError, match="fingerprint") as refusal:
            group.join("ana.key", wrong)
        assert right not in str(refusal.value)
    assert files(here) == before
    assert group.join("ana.key", f" {right[:32].upper()} {right[32:]}\n").exists()


def test_join_notices_an_impostor_and_a_replaced_card(here):
    truthshare.keygen("other/north", role="source")
    with pytest.raises(InputError, match=r"no card of the key north\.key"):
        join("north", "other/north", without=["north"])
    stale = gather()
    move("acme", "new.example.org:7401")
    with pytest.raises(InputError, match="another card of your key"):
        stale.join("acme.key", stale.fingerprint)
    assert not list(here.glob("*.yaml"))


def test_a_change_of_lenders_leaves_the_config_untouched(caplog):
    path = join("acme")
    text = path.read_text().replace("0.0.0.0", "10.0.0.5") + "# Ours.\nmin_sources: 5  # agreed\n"
    path.write_text(text)
    sources = KeyList(path, config.load(path).sources)
    west = truthshare.keygen("west", role="source")
    join("acme", "west", without=["north"])
    assert (path.read_text(), caplog.messages) == (text, [])
    assert sources.fingerprints() == {west, truthshare.fingerprint("Bo Li.crt")}


def test_addresses_follow_the_group_unless_their_owner_set_them(caplog):
    path = join("acme")
    path.write_text(path.read_text().replace("127.0.0.1:7403", "tunnel:1"))
    for name in ("acme", "zenith", "notary"):
        move(name, f"{name}.example.net:8000")
    server = config.load(join("acme"))
    assert (server.listen, server.peer.address) == ("0.0.0.0:8000", "zenith.example.net:8000")
    assert server.dealer.address == "tunnel:1"
    assert "`dealer` stays tunnel:1" in caplog.text
    assert "Restart server1" in caplog.text


def test_a_new_key_of_a_daemon_asks_for_a_restart(caplog):
    join("notary")
    new = truthshare.keygen("new/acme", role="server1", address=PARTIES["acme"][1])
    dealer = config.load(join("notary", "new/acme", without=["acme"]))
    assert truthshare.fingerprint(dealer.server1) == new
    assert "Restart dealer" in caplog.text


def test_a_config_written_by_hand_keeps_its_comments_and_is_limited_to_the_group(here, caplog):
    sample = (ROOT / "configs/server1.yaml").read_text().replace("server1.key", "acme.key")
    sample = sample.replace("  certificate: server2", "  # Theirs.\n  certificate: server2")
    (here / "acme.yaml").write_text(
        sample + "sources: any\nkeep_days: 7\n", "utf-16", newline="\r\n"
    )
    server = config.load(path := join("acme"))
    assert (server.keep_days, server.data) == (7, "server1-data")
    assert (server.sources, server.analysts) == (
        ("acme-group/sources/",),
        ("acme-group/analysts/",),
    )
    assert server.peer.certificate == "acme-group/server2.crt"
    comments = [line for line in sample.splitlines() if "#" in line]
    assert [line for line in path.read_text().splitlines() if "#" in line] == comments
    assert "`sources` now follows the group. You had set it to any." in caplog.messages


@pytest.mark.parametrize(
    "text",
    [
        "a: 1\nb:\n- x\n- y\n# next\nc: 3",
        "{a: 1, c: 3}",
        "a: &one 1\nb: *one\nc: 3\n",
        "  a: 1\n  c: 3\n...\n",
        "b:\na: 1\nc: 3\n",
    ],
)
def test_any_layout_of_a_config_is_edited_rightly(text):
    edited = with_settings(text, {"b": ["no", "é: #"]})
    assert yaml.safe_load(edited) == {"a": 1, "b": ["no", "é: #"], "c": 3}
    assert edited.count("# next") == text.count("# next")


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("acme.yaml", "role: server2\nkey: acme.key\n", "another key or role"),
        ("acme.yaml", "role: server1\nkey: zenith.key\n", "another key or role"),
        ("acme.yaml", "role: [", "not valid YAML"),
        ("acme-group/sources/mine.crt", "", "Move it away"),
    ],
)
def test_join_overwrites_nothing_that_is_not_its_own(here, file, text, message):
    (here / file).parent.mkdir(parents=True, exist_ok=True)
    (here / file).write_text(text)
    gather()
    before = files(here)
    with pytest.raises(InputError, match=message):
        join("acme")
    assert files(here) == before


def test_hidden_files_among_certificates_are_ignored(here):
    server, analyst = join("acme"), join("ana")
    for party in ("acme", "ana"):
        (here / f"{party}-group/sources/._north.crt").write_bytes(b"\0\5\26\7\xff")
    assert len(KeyList(server, config.load(server).sources).fingerprints()) == 2
    assert list(Access.load(analyst).roster()) == ["Bo Li", "north"]


def test_joining_again_keeps_a_proxy_and_keeps_its_password_private():
    path = join("north")
    path.write_text(path.read_text() + "proxy: http://north:sesame@127.0.0.1:3128\n")
    path.chmod(0o600)
    move("acme", "acme.example.org:7409")
    access = Access.load(join("north"))
    assert access.servers[0].address == "acme.example.org:7409"
    assert (access.proxy.address, access.proxy.credentials) == ("127.0.0.1:3128", b"north:sesame")
    assert path.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("value", ["{},", "0,", "["])
def test_a_file_of_too_many_values_is_refused_before_it_is_parsed(tmp_path, value):
    path = tmp_path / "large.group"
    path.write_text('{"truthshare":"group","format":1,"cards":[' + value * 1_500_000 + "{}]}")
    with pytest.raises(InputError, match="more values than the limit of 1,500,000"):
        document.kind_of(path)
