"""Python and the page both give what vectors.json holds, for every hash and byte layout.

The keys behind the vectors are those of helpers/page_scripts.py.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import truthshare
from page_scripts import files_of_north, identity_of, job_key_of, key_file
from truthshare._api.submit import prepare
from truthshare._group import document
from truthshare._group.card import Card
from truthshare._group.names import outline
from truthshare._kinds import SourceOptions
from truthshare._model.id_pattern import IdPattern
from truthshare._model.number_range import NumberRange
from truthshare._model.spreadsheets import defused
from truthshare._reading.spelling import clean, identity
from truthshare_protocol import sealed_file
from truthshare_protocol.ring import books, masked_choices, numbers
from truthshare_protocol.shape import Shape

VECTORS = json.loads(Path(__file__).with_name("vectors.json").read_text())


def masks(count, possible_answers, seeds):
    shape = Shape(count, 1, possible_answers)
    return masked_choices.masks_of(*map(bytes.fromhex, seeds), shape).tobytes().hex()


def book(ids, choices, salt, rows, max_ids):
    hashed, depth = books.hash_ids(ids, bytes.fromhex(salt), rows), books.depth_of(rows, max_ids)
    words, left_out = books.words_of_book(hashed, np.array(choices), rows, depth)
    return [words.tobytes().hex(), left_out]


IN_PYTHON = {
    "book": book,
    "codeOfNumber": lambda x, ends: NumberRange(**ends).to_codes(np.array([float(x)])).item(),
    "defused": defused,
    "depthOf": books.depth_of,
    "fits": lambda example, id: IdPattern(example).fits(id),
    "hashedId": lambda cell: identity(clean(cell)),
    "masks": masks,
    "outlineOf": outline,
}


@pytest.mark.parametrize("name", IN_PYTHON)
def test_a_function(scripts, name):
    assert VECTORS["functions"][name]
    for *parameters, expected in VECTORS["functions"][name]:
        assert IN_PYTHON[name](*parameters) == expected, parameters
        assert scripts(name, *parameters) == expected, parameters


def test_a_card(scripts):
    north = identity_of("north")
    assert document.text_of("card", Card.sign(north, "north", "source", None)) == VECTORS["card"]
    assert scripts("card", key_file(north), "north") == VECTORS["card"]


def test_a_group(scripts):
    files = files_of_north()
    assert files["fingerprint"] == VECTORS["fingerprint"]
    scripts("open", files)  # raises unless the page finds that fingerprint too


def uploads_in_python(job, answers, draws, folder, monkeypatch):
    """Return what `submit` sends each server, if it draws that salt and those seeds."""
    salt, *seeds = map(bytes.fromhex, draws[:3])
    drawn = iter([*seeds, salt])
    for module in (masked_choices, numbers):
        monkeypatch.setattr(module, "fresh_seed", lambda: next(drawn))
    key, table = folder / "north.key", folder / "answers.csv"
    key.write_text(files_of_north()["key"])
    key.chmod(0o600)
    table.write_text(answers)
    options = SourceOptions(truthshare.FileFormat(), False, None)
    halves = prepare(job, table, key, None, None, options, None, False).contribution.upload.halves()
    return [b"".join(piece for _, piece in half) for half in (halves.first, halves.second)]


@pytest.mark.parametrize("kind", ["yes/no", "classes", "own options", "numbers", "book"])
def test_a_sealed_file(scripts, kind, tmp_path, monkeypatch):
    vector, draws, time = VECTORS["sealed"][kind], VECTORS["draws"], VECTORS["time"]
    files = files_of_north(job=json.dumps(vector["job"]))
    (tmp_path / "job").write_text(files["job"])
    job = truthshare.Job.load(tmp_path / "job")
    description = job._file.description
    assert scripts("open", files)["hash"] == description.digest == vector["hash"]

    made = scripts("seal", files, vector["answers"].encode().hex(), time, draws)
    assert made["text"] == vector["file"]

    file = sealed_file.SealedFile.from_bytes(sealed_file.from_text(vector["file"]))
    file.check_belongs_to(description)
    assert (file.source, file.time, file.token) == ("north", time, made["receipt"])
    opened = [file.open(description, server, job_key_of(server)) for server in (1, 2)]
    assert opened == uploads_in_python(job, vector["answers"], draws, tmp_path, monkeypatch)
