"""Keeping the files of an earlier result, when a new result takes their names.

The servers drop a result after some days, so its files may be all that is left of it. Both
`run.json` and the report carry their result's id, which tells the same result from another.
"""

import filecmp
import hashlib
import itertools
import json
import logging
import os
import re
import shutil
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, suppress
from datetime import date
from pathlib import Path

import numpy as np

from truthshare._model.result import ResultData
from truthshare._output import findings
from truthshare._output.text import printable
from truthshare_protocol.errors import TruthshareError
from truthshare_protocol.job.description import ID_LENGTH

log = logging.getLogger("truthshare")

_ID = f"([0-9a-f]{{{ID_LENGTH}}})"
# In order of preference. Files that were written before results had ids may name their job.
_ID_IN_RUN_FILE = f'"result_id": "{_ID}"', f'"job_id": "{_ID}"'
_ID_IN_REPORT = f'<meta name="result-id" content="{_ID}">', f"<span>Job <code>{_ID}</code>"
_BYTES_THAT_HOLD_THE_ID = 1 << 16
_OFF_THE_BOUNDARY = 1e-5
"""Added before rounding, so that fixed-point noise does not tip a score such as 1/16."""


def result_id(result: ResultData) -> str:
    """Return the job's id for a fetched result, and for that of a `run` a hash of what it says.

    Each `run` makes a new job, and its scores differ in their last digits. The hash lets a run
    that is repeated replace its own files. It covers only what those files show.
    """
    if result._is_fetched and result.job_id:
        return result.job_id
    texts = [findings.settings(result), result.queries, result.sources, result.labels]
    digest = hashlib.sha256(json.dumps(texts).encode())
    y = result.y
    if result._range and y is not None:  # y may be far too large to count in thousandths
        digest.update(findings.sizes(result).encode())
        y = 100 * result._range.to_fractions(y)
    for scores in (y, result.delta, result.theta, result.trust):
        if scores is not None:
            thousandths = np.rint((np.nan_to_num(scores) + _OFF_THE_BOUNDARY) * 1000)
            digest.update(thousandths.astype("<i4").tobytes())
    return digest.hexdigest()[:ID_LENGTH]


def keep_tables(files: Iterable[Path], run_file: Path, new_id: str) -> None:
    """Copy the files into a new directory beside them, unless they are of the result `new_id`."""
    present = [file for file in files if _has_content(file)]
    earlier_id = _id_in(run_file, _ID_IN_RUN_FILE)
    if not present or earlier_id == new_id:
        return
    directory = run_file.parent

    def copies(name: str) -> dict[Path, Path]:
        return {file: directory / name / file.name for file in present}

    name = _keep(copies, _name_for(present[0], earlier_id))
    _tell(f"The files that were in {directory} are kept in {directory / name}.")


def keep_report(report: Path, new_id: str) -> None:
    """Copy the file to a new name beside it, unless it is a report of the result `new_id`."""
    earlier_id = _id_in(report, _ID_IN_REPORT)
    if not _has_content(report) or earlier_id == new_id:
        return

    def copies(name: str) -> dict[Path, Path]:
        return {report: report.with_stem(f"{report.stem}-{name}")}

    name = _keep(copies, _name_for(report, earlier_id))
    _tell(f"The file that was {report} is kept as {copies(name)[report]}.")


def _tell(note: str) -> None:
    log.warning("%s", printable(note))


def _has_content(file: Path) -> bool:
    return file.is_file() and file.stat().st_size > 0


def _id_in(file: Path, patterns: Iterable[str]) -> str | None:
    if not file.is_file():
        return None
    with file.open("rb") as opened:
        start = opened.read(_BYTES_THAT_HOLD_THE_ID).decode(errors="replace")
    for pattern in patterns:
        if found := re.search(pattern, start):
            return found[1]
    return None


def _name_for(file: Path, earlier_id: str | None) -> str:
    written = date.fromtimestamp(file.stat().st_mtime)
    return f"earlier-{written}-{earlier_id}" if earlier_id else f"earlier-{written}"


def _keep(copies: Callable[[str], Mapping[Path, Path]], wanted: str) -> str:
    """Make the copies under the first name that is free or holds them already, and return it."""
    name = wanted
    for number in itertools.count(2):
        places = copies(name)
        if all(copy.is_file() and _are_alike(file, copy) for file, copy in places.items()):
            break
        if not any(map(_is_taken, places.items())):
            _copy(places)
            break
        name = f"{wanted}-{number}"
    return name


def _are_alike(file: Path, copy: Path) -> bool:
    return not copy.samefile(file) and filecmp.cmp(file, copy, shallow=False)


def _is_taken(place: tuple[Path, Path]) -> bool:
    """Tell whether the copy's name is in use, or that of the new directory which it needs."""
    file, copy = place
    return os.path.lexists(copy if copy.parent == file.parent else copy.parent)


def _copy(places: Mapping[Path, Path]) -> None:
    """Copy each file to disk with its time and its permissions, or else leave no copy at all."""
    try:
        with ExitStack() as undo:
            for file, copy in places.items():
                if not copy.parent.exists():
                    copy.parent.mkdir()
                    undo.callback(copy.parent.rmdir)
                copy.touch(mode=0o600, exist_ok=False)
                undo.callback(copy.unlink)
                with file.open("rb") as original, copy.open("wb") as written:
                    shutil.copyfileobj(original, written)
                    written.flush()
                    os.fsync(written.fileno())
                with suppress(OSError):  # some file systems have no permissions to set
                    shutil.copystat(file, copy)
            undo.pop_all()
    except OSError as error:
        raise TruthshareError(
            f"Cannot keep {file} as {copy}: {error.strerror or error}. It has not been replaced. "
            "Put that right, move it away, or choose another path."
        ) from error
