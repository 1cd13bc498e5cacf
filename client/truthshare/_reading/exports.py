"""The exports of labelling and survey tools, as data. `layouts.recognised` applies them.

A column is given as a regular expression for its whole name, in any letter case.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

JsonObject = dict[str, Any]

_NOTHING = "(?!)"


class Void(NamedTuple):
    """Rows whose answers do not count."""

    column: str
    """In it, `{answer}` stands for the name of the column of answers."""
    values: str
    noun: str


@dataclass(frozen=True, kw_only=True)
class Export:
    tool: str
    marks: tuple[str, ...]
    """Columns that are all in this export, and together in no other table."""
    query: tuple[str, ...] = ()
    """The first that is one column, or else all of the first. With none, a row is a source."""
    source: tuple[str, ...] = ()
    """The first that a row fills. With none, the layout is found as it is for any other table."""
    answer: str = ".+"
    bookkeeping: str = _NOTHING
    """Columns that are never answers."""
    unlikely: str = _NOTHING
    """Columns that are answers only if no other is."""
    mixes_in_task_data: bool = False
    """Whether only their values tell the columns of a task from those of its answers."""
    void: tuple[Void, ...] = ()
    optional: str = _NOTHING
    """Last columns, which rows may leave out."""
    subheader: str = _NOTHING
    """What the source column holds in further rows of the header, whose cells are names too."""
    missing: tuple[str, ...] = ()
    """What the tool writes where there is no answer."""
    several_labels: str = _NOTHING
    """An answer in which the tool has joined several labels."""
    buttons: tuple[str, ...] = ()
    """True/false columns, each of one option. The groups match its question and its label."""
    item_prefix: str | None = None
    """What begins the names of the columns of items, where a row answers several."""


_PRODIGY_SOURCE = ("_annotator_id", "_session_id")
_SURVEYMONKEY_TEXT = r"Open-Ended Response|Other \(please specify\)"
_LIME_ID = r"id(\. .+)?|Response ID"

EXPORTS = (
    Export(
        tool="MTurk",
        marks=("HITId", "WorkerId", r"Answer\..+"),
        query=("HITId",),
        source=("WorkerId",),
        answer=r"Answer\..+",
        unlikely=r"Answer\.(comments?|feedback)",
        void=(
            Void("AssignmentStatus", "Rejected", "rejected work"),
            Void("Reject", ".+", "work marked to be rejected"),
        ),
        optional="Approve|Reject",
        several_labels=r".+\|.+",
        buttons=(r"(Answer)\.([^.]+)\.(?:on|\2)", r"(Answer\.[^.]+)\.(.+)"),
        item_prefix="Input.",
    ),
    Export(
        tool="Toloka",
        marks=("ASSIGNMENT:.+", "OUTPUT:.+"),
        query=("INPUT:.+", "ASSIGNMENT:task_id"),
        source=("ASSIGNMENT:worker_id",),
        answer="OUTPUT:.+",
        unlikely="OUTPUT:(comments?|feedback)",
        void=(
            Void("ASSIGNMENT:status", "REJECTED", "rejected work"),
            Void("ASSIGNMENT:status", "ACTIVE|SKIPPED|EXPIRED", "unfinished work"),
        ),
        optional="ACCEPT:.+",
    ),
    Export(
        tool="Label Studio",
        marks=("id", "annotation_id", "annotator", "lead_time|created_at"),
        query=("id",),
        source=("annotator",),
        bookkeeping=r"annotation_id|(cre|upd)ated_at|lead_time|agreement|history|was_cancelled|data\..+",
        unlikely="text|image|audio|video|html|url|comments?",
        mixes_in_task_data=True,
        void=(Void("was_cancelled", "true", "skipped tasks"),),
    ),
    Export(
        tool="Prodigy",  # A choice among options, which may be shuffled and are in the task's hash.
        marks=("_input_hash|_task_hash", "answer", "accept"),
        query=("_input_hash", "_task_hash"),
        source=_PRODIGY_SOURCE,
        answer="accept",
        void=(Void("answer", "ignore|reject", "ignored or rejected tasks"),),
    ),
    Export(
        tool="Prodigy",  # Yes or no to a label. One input may be asked about with several.
        marks=("_input_hash|_task_hash", "answer"),
        query=("_task_hash", "_input_hash"),
        source=_PRODIGY_SOURCE,
        answer="answer",
        void=(Void("answer", "ignore", "ignored tasks"),),
    ),
    Export(
        tool="Qualtrics",
        marks=("ResponseId", r"Response ID|\{.ImportId.*|RecordedDate|ResponseSet"),
        source=("ResponseId",),
        bookkeeping=(
            r"(Start|End|Recorded)Date|Status|IPAddress|Progress|Duration \(in seconds\)|Finished"
            r"|Response(Id|Set)|Recipient(LastName|FirstName|Email)|External(Data)?Reference"
            r"|Location(Latitude|Longitude|Accuracy)|DistributionChannel|UserLanguage|Q_.+|SC\d+"
            r"|Name|EmailAddress"  # The legacy format's.
            r"|.+_((First|Last).Click|Page.Submit|Click.Count|DO(_.+)?)"
            r"|.+_(Browser|Version|Operating System|Resolution)"
            r"|\{.ImportId.: ?.(?!\d*_?QID|[ '\"]).*"  # Embedded data.
        ),
        unlikely=".+_TEXT(['\"].*)?",
        void=(Void("Status", ".*(Preview|Test|Spam)|1|2|8|9|12|17", "previews, tests or spam"),),
        subheader=r"Response ?ID|\{.ImportId.*",
        missing=("-99",),
        several_labels=r"\d\d?(,\d\d?)+",
    ),
    Export(
        tool="SurveyMonkey",
        marks=("Respondent_? ?ID", "Collector_? ?ID"),
        source=("Respondent_? ?ID",),
        answer=".*",  # A grid's further columns have no name, which must be an error.
        bookkeeping=(
            r"Collector_? ?ID|(Start|End) ?Date|date_(created|modified)|(IP|Email)[_ ]?Address"
            r"|(First|Last)[_ ]?Name|Custom[_ ]?(Data ?)?\d*"
        ),
        unlikely=_SURVEYMONKEY_TEXT,
        subheader=f"|{_SURVEYMONKEY_TEXT}",
    ),
    Export(
        tool="LimeSurvey",  # Its headings are codes, or texts, or both with ". " between.
        marks=(
            r"submitdate(\. .+)?|Date submitted",
            r"(lastpage|startlanguage)(\. .+)?|Last page",
            _LIME_ID,
        ),
        source=(_LIME_ID,),
        bookkeeping=(
            r"(submitdate|lastpage|startlanguage|seed|token|startdate|datestamp|ipaddr|refurl"
            r"|firstname|lastname|email|interviewtime|groupTime\d+|(?-i:\w+Time))(\. .+)?"
            r"|Date (submitted|started|last action)|Last page|Start language|Access code|IP address"
            r"|Referrer URL|Total time|(Group|Question) time: .*"
        ),
        unlikely=r".+\[(other|\w*comment)\](\. .+)?",
    ),
    Export(
        tool="Microsoft Forms",
        marks=("Completion time", "Start time", "ID"),
        source=("ID",),
        bookkeeping=(
            r"(Start|Completion|Last modified|Grade posted) time|Email|Name|Language|Total points"
            r"|Quiz feedback|(Points|Feedback) - .+"
        ),
    ),
    Export(
        tool="REDCap",
        marks=(r".+_complete|Complete\?", r"record|.*[_ ]?id|redcap_.+"),
        bookkeeping=(
            r".+_(complete|timestamp)|redcap_.+|Complete\?|Event Name|Repeat Inst(rument|ance)"
            r"|Data Access Group|Survey (Identifier|Timestamp)"
        ),
    ),
    Export(
        tool="Typeform",
        marks=("Network ID", r"Submit Date \(UTC\)"),
        bookkeeping=r"(Start|Stage|Submit) Date \(UTC\)|Network ID|Response Type|Tags|Ending",
    ),
    Export(
        tool="KoboToolbox",
        marks=("_submission_time", "_uuid"),
        bookkeeping="_.+|meta/.+|start|end|today|deviceid|username",
    ),
    Export(
        tool="Appen",
        marks=("_tainted",),
        void=(Void("_tainted", r"true|t|1(\.0)?", "untrusted work"),),
    ),
    Export(
        tool="Argilla",
        marks=(r".+\.responses\.users", r".+\.responses\.status"),
        void=(Void(r"{answer}\.status", "discarded|draft", "work that was not submitted"),),
    ),
)


def pattern(text: str) -> re.Pattern[str]:
    return re.compile(text, re.IGNORECASE | re.DOTALL)


def exports_with(names: Sequence[str]) -> Iterator[Export]:
    """Find the exports whose marks are all among a header's names."""
    distinct = set(names)
    for export in EXPORTS:
        if all(any(map(pattern(mark).fullmatch, distinct)) for mark in export.marks):
            yield export


def unfolded(entry: JsonObject) -> tuple[JsonObject, list[JsonObject]]:
    """Return the cells that all the rows of a JSON object share, and each row's own.

    A task of Label Studio's has the rows that its CSV would have. Any other object is one row.
    """
    annotations = entry.get("annotations", entry.get("completions"))
    if not (
        isinstance(annotations, list)
        and isinstance(entry.get("data"), dict)
        and "id" in entry
        and all(isinstance(each, dict) and "result" in each for each in annotations)
    ):
        return {}, [entry]
    task = {"id": entry["id"]} | {f"data.{key}": value for key, value in entry["data"].items()}
    return task, [_annotation_row(each) for each in annotations or [{}]]


def _annotation_row(annotation: JsonObject) -> JsonObject:
    controls: dict[str, list[Any]] = {}
    for result in annotation.get("result") or ():
        name = result.get("from_name", result["type"])
        controls.setdefault(str(name), []).append(result.get("value"))
    author = annotation.get("completed_by")
    if isinstance(author, dict):
        author = author.get("email") or author["id"]
    return controls | {
        "annotator": author,
        "annotation_id": annotation.get("id"),
        "lead_time": annotation.get("lead_time"),
        "was_cancelled": annotation.get("was_cancelled") or annotation.get("skipped"),
    }
