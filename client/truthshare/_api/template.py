"""A blank answer sheet, for a source to fill in and submit."""

import logging
import os
from pathlib import Path

from truthshare._api.job import Job
from truthshare._model.spreadsheets import is_fragile
from truthshare._output.atomic import check_writable, write_atomically
from truthshare._output.template import as_csv, as_xlsx
from truthshare._output.text import shorten
from truthshare_protocol.errors import InputError

log = logging.getLogger("truthshare")


def template(job: Job, path: str | os.PathLike[str]) -> None:
    """Write a sheet with the job's queries and no answers, as .csv or .xlsx.

    Once it is filled in, `submit` takes it as it is. No existing file is replaced.
    """
    if not isinstance(job, Job):
        raise InputError("A template needs the job itself. Read its file with `Job.load`.")
    if job.max_ids:
        raise InputError(
            "This job's queries are secret, so it has no answer sheet. Submit your whole book, "
            "under the header query,answer."
        )
    if not job.queries:
        raise InputError(
            "This job takes a model and not answers, so it has no answer sheet. Submit a table "
            "with the header feature,weight."
        )
    file = Path(path)
    suffix = file.suffix.lower()
    if suffix not in (".csv", ".xlsx"):
        raise InputError(f"A template is .csv or .xlsx, and {file} is neither. Rename it.")
    check_writable(file, directory=False)
    if file.exists():
        raise InputError(f"{file} exists already, and may hold answers. Choose another name.")
    if suffix == ".xlsx":
        write_atomically(file, as_xlsx(job.queries, job._file.vocabulary))
        return
    write_atomically(file, as_csv(job.queries, job._file.vocabulary))
    if fragile := next(filter(is_fragile, job.queries), None):
        log.warning(
            "Excel takes an id such as %s in a CSV file for a number, and changes it. To fill in "
            "the sheet there, write it as .xlsx.",
            shorten(fragile, 40),
        )
