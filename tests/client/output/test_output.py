"""The output files and the terminal summary, on results built by hand."""

import csv
import errno
import json
import os
import re
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from results import LABELS_ONLY, SMALL, hostile_result, random_result
from truthshare._model.result import Costs
from truthshare._output import findings
from truthshare._output.atomic import check_writable, write_atomically
from truthshare._output.summary import printable, summary
from truthshare._output.tables import write_tables
from truthshare._output.text import percent, shorten, width
from truthshare_protocol.errors import InputError, TruthshareError


def contents(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir()}


class TestAtomic:
    def test_makes_directories_and_obeys_the_umask(self, tmp_path):
        path = tmp_path / "a" / "b" / "out.txt"
        previous = os.umask(0o027)
        try:
            write_atomically(path, "é\n", encoding="cp1252")
        finally:
            os.umask(previous)
        assert contents(path.parent) == {"out.txt": b"\xe9\n"}
        assert path.stat().st_mode & 0o777 == 0o640

    def test_writes_through_a_link(self, tmp_path):
        (tmp_path / "link").symlink_to("real")
        write_atomically(tmp_path / "link", "new")
        assert (tmp_path / "real").read_text() == "new"

    def test_leaves_a_pipe_in_place(self, tmp_path):
        os.mkfifo(tmp_path / "pipe")
        with pytest.raises(TruthshareError, match="not a regular file"):
            write_atomically(tmp_path / "pipe", "new")
        assert (tmp_path / "pipe").is_fifo()

    def test_a_disk_that_fills_on_the_last_file_changes_nothing(self, tmp_path, monkeypatch):
        write_tables(SMALL, tmp_path)
        before, synced = contents(tmp_path), []

        def fsync(descriptor):
            synced.append(descriptor)
            if len(synced) == 3:
                raise OSError(errno.ENOSPC, "No space left on device")

        monkeypatch.setattr(os, "fsync", fsync)
        with pytest.raises(TruthshareError, match=r"run\.json: No space left"):
            write_tables(LABELS_ONLY, tmp_path)
        assert contents(tmp_path) == before

    @pytest.mark.parametrize("directory", [False, True])
    def test_checking_creates_nothing(self, tmp_path, directory):
        check_writable(tmp_path / "a" / "b", directory=directory)
        assert contents(tmp_path) == {}

    @pytest.mark.parametrize(
        ("name", "directory", "cause"),
        [
            (".", False, "it is a directory"),
            ("file", True, "file is not a directory"),
            ("file/below/out", False, "file is not a directory"),
            ("loop", False, "symbolic links"),
            pytest.param("n" * 300, True, "too long", id="long"),
        ],
    )
    def test_checking_names_the_obstacle(self, tmp_path, name, directory, cause):
        (tmp_path / "file").touch()
        (tmp_path / "loop").symlink_to("loop")
        with pytest.raises(InputError, match=cause):
            check_writable(tmp_path / name, directory=directory)

    def test_checking_needs_permission(self, tmp_path, monkeypatch):
        monkeypatch.setattr(os, "access", lambda *_: False)  # File modes do not bind root.
        with pytest.raises(InputError, match="not writable"):
            check_writable(tmp_path / "out", directory=True)


class TestTables:
    def test_exact_release(self, tmp_path):
        write_tables(SMALL, tmp_path)
        files = contents(tmp_path)
        run = json.loads(files.pop("run.json"))
        assert re.fullmatch("[0-9a-f]{16}", run.pop("result_id"))
        assert run == {
            "job_id": None,
            "title": None,
            "date": None,
            "algorithm": "3-estimates-fast",
            "iterations": 5,
            "queries": 3,
            "sources": 3,
            "release": "exact",
            "seconds": 0.5,
            "rounds": 40,
            "server_bytes": 2_500_000,
            "setup_rounds": 4,
            "setup_server_bytes": 900,
            "dealer_bytes": 7000,
            "upload_bytes": 300,
            "blocks": 1,
            "absent": ["bob"],
            "rejected": [],
            "unrated": [],
            "epsilon": None,
            "privacy_delta": None,
            "protect": None,
            "min_answers": None,
            "checked": False,
        }
        assert files == {
            "queries.csv": b"query,label,y,delta\nq1,1,0.7500000000,0.2500000000\n"
            b"q2,-1,0.1250000000,0.5000000000\nq3,,0.5000000000,0.0000000000\n",
            "sources.csv": b"source,theta,trust\nann,0.7500000000,0.2500000000\n"
            b"bob,,\ncy,0.2500000000,0.7500000000\n",
        }

    @pytest.mark.parametrize(
        ("result", "query", "source"),
        [
            (replace(SMALL, release="rounded"), "q3,,0.50,0.00", "cy,0.25,0.75"),
            (LABELS_ONLY, "q3,,,", "cy,,"),
        ],
    )
    def test_other_releases(self, tmp_path, result, query, source):
        write_tables(result, tmp_path)
        assert (tmp_path / "queries.csv").read_text().splitlines()[-1] == query
        assert (tmp_path / "sources.csv").read_text().splitlines()[-1] == source

    def test_the_job_and_its_date(self, tmp_path):
        date = datetime(2030, 1, 2, 3, 4, 5, 678, UTC)
        write_tables(replace(SMALL, job_id="0123456789abcdef", date=date), tmp_path)
        run = json.loads((tmp_path / "run.json").read_text())
        assert (run["job_id"], run["date"]) == ("0123456789abcdef", "2030-01-02T03:04:05+00:00")

    def test_text_survives_and_formulas_stay_text(self, tmp_path):
        kept = ["007", "NA", "a,b", 'a "b"', "a\rb", "a\nb", "a;b", "-1", "+1", "-1.5", "Zoë"]
        formulas = ["=1+1", "+A1", "-1+2", "-", "-inf", "-1\n", "@SUM(A1)", "\tx", "\rx"]
        names = kept + formulas
        write_tables(random_result(len(names), 2, queries=names, labels=names), tmp_path)
        with (tmp_path / "queries.csv").open(encoding="utf-8", newline="") as file:
            header, *rows = csv.reader(file)
        assert header[0] == "\ufeffquery"
        assert [row[:2] for row in rows] == [[n, n] for n in kept + [f"'{f}" for f in formulas]]
        assert (tmp_path / "sources.csv").read_bytes().isascii()

    @pytest.mark.parametrize("separator", ",;\t| ")
    def test_no_separator_uncovers_a_formula(self, tmp_path, separator):
        names = [f"a{mark}{quote}=1+1{mark}b" for mark in ",;\t\n\r| " for quote in ("", '"')]
        names += ["\t=1", "\r=1", "a;+A1", "a\t@A1", "a\n-A1", "a; =1", "a|= 1", "a ="]
        write_tables(random_result(len(names), 2, queries=names, labels=names), tmp_path)
        with (tmp_path / "queries.csv").open(encoding="utf-8", newline="") as file:
            cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
        assert len(cells) > len(names)
        assert not [cell for cell in cells if cell.lstrip().startswith(("=", "+", "@", "-A"))]


class TestFindings:
    @pytest.mark.parametrize(
        ("changes", "order"),
        [
            ({"delta": np.array([0.1, 0.3, 0.2])}, [1, 2, 0]),
            ({"delta": np.array([0.3 + 1e-9, 0.1, 0.3])}, [2, 0, 1]),
            ({"algorithm": "dawid-skene"}, [2, 1, 0]),
            ({"algorithm": "cosine"}, [1, 2, 0]),
            ({"algorithm": "cosine", "classes": ("a", "b", "c")}, [0, 1, 2]),
            ({"y": None}, [2]),
        ],
    )
    def test_hardest_queries(self, changes, order):
        result = replace(SMALL, **{"y": np.array([-0.9, 0.1, 0.6]), "delta": None} | changes)
        assert findings.hardest_queries(result).order.tolist() == order

    def test_sources_without_trust_are_not_ranked(self):
        assert findings.sources_by_trust(SMALL).tolist() == [2, 0]

    def test_rare_labels_are_pooled(self):
        result = random_result(7, 2, classes=tuple("abcde"), labels=[*"bbbaac", None])
        expected = [("b", 3), ("a", 2), ("(3 others)", 1), ("(undecided)", 1)]
        assert findings.label_counts(result, 3) == expected


class TestSummary:
    def test_layout(self):
        assert summary(SMALL, {"q1": "1", "q3": "1", "unknown": "1"}).splitlines() == [
            "3-estimates-fast, 5 iterations, exact release",
            "3 queries, 3 sources",
            "",
            "Labels",
            "  1            1  33.3%",
            "  -1           1  33.3%",
            "  (undecided)  1  33.3%",
            "",
            "1 of 2 labels wrong (50.0% right)",
            "",
            "Sources, most trusted first",
            "  cy   0.750",
            "  ann  0.250",
            "",
            "1 source absent (never submitted):",
            "  bob",
            "",
            "Hardest queries (highest difficulty)",
            "  query  label            y  difficulty",
            "  q2     -1           0.125       0.500",
            "  q1     1            0.750       0.250",
            "  q3     (undecided)  0.500       0.000",
            "",
            "Cost",
            "  Time                 0.50 s",
            "  Between the servers  2.5 MB in 40 rounds",
            "  Of that, setup       900 B in 4 rounds",
            "  From the dealer      7.0 kB",
            "  Uploaded             300 B",
        ]

    def test_many_sources_show_both_ends(self):
        text = summary(random_result(3, 21, trust=np.linspace(0, 1, 21), release="rounded"))
        assert re.search(r"least trusted +trust\n +s20 +1\.00 +s0 +0\.00\n", text)
        assert "s10" not in text

    def test_plain_run_with_labels_only(self):
        text = summary(replace(LABELS_ONLY, costs=Costs(seconds=0.002), warnings=("Beware",)), {})
        assert "2.0 ms, computed in float64 with no servers" in text
        assert "covers none" in text
        assert "trust" not in text
        assert "Beware" not in text

    def test_any_text_is_harmless_and_fits(self):
        lines = summary(hostile_result()).split("\n")
        assert all(line.isprintable() and width(line) <= 80 for line in lines)

    def test_printable_escapes_only_what_could_mislead(self):
        assert printable("a\x1b[0m\x9b\n\u202e\u2066") == r"a\x1b[0m\x9b\n\u202e\u2066"
        assert printable("Zoë 東京 می\u200cرود") == "Zoë 東京 می\u200cرود"

    def test_shortening_keeps_both_ends(self):
        assert shorten("images/train/0042.png", 15) == "images...42.png"
        assert shorten("東京都千代田区", 11) == "東京...田区"

    def test_only_all_is_a_hundred_percent(self):
        assert [percent(n, 10**5) for n in (0, 1, 99_999, 10**5)] == [
            "0.0%",
            "0.1%",
            "99.9%",
            "100.0%",
        ]
