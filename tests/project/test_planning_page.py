"""docs/planning.md says what the code does: its command runs, and its table is true."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

from datasets import ROOT
from deployment import invoke
from groups import shared_group
from truthshare import InputError
from truthshare._cli import main
from truthshare._cli.grouped_help import HEADINGS, GroupedCommand

group = shared_group

PAGE = (ROOT / "docs/planning.md").read_text()
OPEN = {"queries": ["a", "b"]}
OPTIONS = {"queries": {"a": ["x", "y"], "b": ["y", "z"]}, "own_options": True}
ROWS = [
    ("Yes/no, or classes", OPEN),
    ("The same", OPEN | {"algorithm": "copy-aware"}),
    ("[Own options]", OPTIONS),
    ("Own options", OPTIONS | {"algorithm": "majority"}),
    ("[Numbers]", OPEN | {"range": (0, 10)}),
    ("[Secret queries]", {"secret_queries": ["a1"], "id_example": "b2", "max_ids": 5}),
    ("[Models]", {"features": pd.DataFrame(np.eye(2), columns=["f", "g"])}),
]
COLUMNS = {
    "Passive": [{}],
    "`--checked`": [{"checked": True}],
    "`--sparse`": [{"sparse": True}],
    "`exact`, `rounded`, `labels`": [{"release": each} for each in ("exact", "rounded", "labels")],
    "`--epsilon`": [{"epsilon": 2}],
    "`--min-answers`": [{"min_answers": 2}],
    "`--recipient`": [{"recipients": ["s0"]}],
}
BLOCKS = "[In blocks](clusters.md)"


def table():
    lines = re.findall(r"(?m)^\| (.*) \|$", PAGE.split("## What goes with what")[1])
    header, _, *rows = (line.split(" | ") for line in lines)
    return [dict(zip(header, row, strict=True)) for row in rows]


def test_every_row_and_column_of_the_table_is_tried():
    assert len(table()) == len(ROWS)
    assert set(table()[0]) == {"Job", "Algorithms", BLOCKS, *COLUMNS}


@pytest.mark.parametrize("place", range(len(ROWS)), ids=[name for name, _ in ROWS])
def test_a_job_is_created_just_where_the_table_allows_it(group, place):
    (name, kind), row = ROWS[place], table()[place]
    assert row["Job"].startswith(name)
    for column, variants in COLUMNS.items():
        for options in variants:
            if row[column] == "No":
                with pytest.raises(InputError):
                    group.client.create_job(**kind | options)
            else:
                group.client.create_job(**kind | options)
    splits = group.client.create_job(**kind)._file.description.kind.splits
    assert row[BLOCKS] == ("Yes" if splits else "No")


def test_the_command_runs(group, tmp_path, monkeypatch):
    (command,) = re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)
    words = shlex.split(command.replace("\\\n", "").replace("analyst.yaml", str(group.config)))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "applicants.csv").write_text("query\nA-0000001\n")
    assert "Hand march.job to each source" in invoke(*words[1:])


def test_help_has_a_heading_for_every_option_of_the_long_commands():
    commands = [*main.commands.values(), *main.commands["job"].commands.values()]
    flags = {
        parameter.opts[0]
        for command in commands
        if isinstance(command, GroupedCommand)
        for parameter in command.params
        if parameter.param_type_name == "option"
    }
    assert flags == {f"--{name}" for names in HEADINGS.values() for name in names.split()}
    assert "What the result may give away: --release" in invoke("job", "create", "--help")
