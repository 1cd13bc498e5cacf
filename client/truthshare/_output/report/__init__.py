"""A result as one self-contained HTML page. page.html lays it out."""

import base64
import hashlib
import html
import operator
from collections.abc import Mapping
from datetime import UTC
from pathlib import Path

import jinja2
import numpy as np
from markupsafe import Markup

from truthshare._model.result import ResultData
from truthshare._output import findings, text
from truthshare._output.atomic import write_together
from truthshare._output.earlier import keep_report, result_id
from truthshare._output.estimates import Estimates, amount
from truthshare._output.report import charts, colours, lookup


def write_report(
    result: ResultData,
    path: Path,
    *,
    truth: Mapping[str, str] | None = None,
    reference: ResultData | None = None,
) -> None:
    """`truth` scores the labels. `reference`, the same job in float64, adds the secure error."""
    new_id, estimates = result_id(result), Estimates.of(result, truth)
    page = _TEMPLATES.get_template("page.html").render(
        result=result,
        result_id=new_id,
        date=result.date and result.date.astimezone(UTC),
        estimates=estimates,
        score=None if truth is None or estimates else findings.score(result, truth),
        differing=reference and sum(map(operator.ne, result.labels, reference.labels)),
        errors=findings.errors(result, reference) if reference else [],
    )
    write_together({path: page}, before_replacing=lambda: keep_report(path, new_id))


def _as_text(value: object) -> Markup:
    """Whatever a template prints is text, its invisible characters spelled out too."""
    return value if isinstance(value, Markup) else Markup(html.escape(text.printable(str(value))))


def _digest(source: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__name__, ""),
    autoescape=True,
    finalize=_as_text,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
_TEMPLATES.globals.update(
    charts=charts,
    colours=colours,
    lookup=lookup,
    findings=findings,
    text=text,
    median=np.median,
    amount=amount,
)
_TEMPLATES.filters.update(digest=_digest, commas="{:,}".format, scientific=charts.scientific)
