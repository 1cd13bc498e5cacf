"""Exports under the whole header that each vendor writes. The rows are invented."""

import csv

import pandas as pd
import pytest

from truthshare._reading import FileFormat, declare, read_answers, read_own_answers, read_queries

ANSWERS = {"71": ("oak", "ash"), "72": ("oak", "elm"), "73": ("elm", "ash")}
"""What each source says of the two queries."""
TIME = "2026-03-02 10:00:00"
TRANSPOSED = {"layout": "transposed"}

QUALTRICS = {
    "StartDate": ("Start Date", "startDate"),
    "EndDate": ("End Date", "endDate"),
    "Status": ("Response Type", "status"),
    "IPAddress": ("IP Address", "ipAddress"),
    "Progress": ("Progress", "progress"),
    "Duration (in seconds)": ("Duration (in seconds)", "duration"),
    "Finished": ("Finished", "finished"),
    "RecordedDate": ("Recorded Date", "recordedDate"),
    "ResponseId": ("Response ID", "_recordId"),
    "RecipientLastName": ("Recipient Last Name", "recipientLastName"),
    "RecipientFirstName": ("Recipient First Name", "recipientFirstName"),
    "RecipientEmail": ("Recipient Email", "recipientEmail"),
    "ExternalReference": ("External Data Reference", "externalDataReference"),
    "LocationLatitude": ("Location Latitude", "locationLatitude"),
    "LocationLongitude": ("Location Longitude", "locationLongitude"),
    "DistributionChannel": ("Distribution Channel", "distributionChannel"),
    "UserLanguage": ("User Language", "userLanguage"),
    "Q1": ("Which tree is first?", "QID1"),
    "Q2": ("Which tree is second?", "QID2"),
}


def filled(names, given):
    """Make a row. Cells that are not given hold a time, or a text that is no answer."""
    is_time = [any(word in name.lower() for word in ("date", "time", "_at")) for name in names]
    return [given.get(name, TIME if is_time[at] else "0") for at, name in enumerate(names)]


def survey(header, source, above=(), below=(), **fixed):
    """Make a table with a row for each source, and the queries Q1 and Q2."""
    names = header.split(",")
    rows = (fixed | {source: who, "Q1": one, "Q2": two} for who, (one, two) in ANSWERS.items())
    return [*above, names, *below, *(filled(names, row) for row in rows)]


def judgments(header, query, source, answer, **fixed):
    """Make a table with a row for each answer."""
    names = header.split(",")
    return [names] + [
        filled(names, fixed | {query: f"Q{at}", source: who, answer: label})
        for who, labels in ANSWERS.items()
        for at, label in enumerate(labels, 1)
    ]


EXPORTS = {
    "MTurk": (
        judgments(
            "HITId,HITTypeId,Title,Description,Keywords,Reward,CreationTime,MaxAssignments,"
            "RequesterAnnotation,AssignmentDurationInSeconds,AutoApprovalDelayInSeconds,Expiration,"
            "NumberOfSimilarHITs,LifetimeInSeconds,AssignmentId,WorkerId,AssignmentStatus,"
            "AcceptTime,SubmitTime,AutoApprovalTime,ApprovalTime,RejectionTime,RequesterFeedback,"
            "WorkTimeInSeconds,LifetimeApprovalRate,Last30DaysApprovalRate,Last7DaysApprovalRate,"
            "Input.image_url,Answer.category.label,Approve,Reject",
            *("HITId", "WorkerId", "Answer.category.label"),
            Reject="",
        ),
        {},
    ),
    "Toloka": (
        judgments(
            "INPUT:image,OUTPUT:result,GOLDEN:result,HINT:text,HINT:default_language,"
            "ASSIGNMENT:link,ASSIGNMENT:task_id,ASSIGNMENT:task_suite_id,ASSIGNMENT:assignment_id,"
            "ASSIGNMENT:worker_id,ASSIGNMENT:status,ASSIGNMENT:started,ACCEPT:verdict,"
            "ACCEPT:comment",
            *("INPUT:image", "ASSIGNMENT:worker_id", "OUTPUT:result"),
        ),
        {},
    ),
    "Label Studio": (
        judgments(
            "agreement,annotation_id,annotator,choice,created_at,id,image,lead_time,updated_at",
            *("id", "annotator", "choice"),
        ),
        {},
    ),
    "Appen": (
        judgments(
            "_unit_id,_created_at,_golden,_id,_missed,_started_at,_tainted,_channel,_trust,"
            "_worker_id,_country,_region,_city,_ip,tree,tree_gold,url",
            *("_unit_id", "_worker_id", "tree"),
            _tainted="false",
        ),
        {"query_column": "_unit_id", "answer_column": "tree"},
    ),
    "Qualtrics": (
        survey(
            ",".join(QUALTRICS),
            "ResponseId",
            below=[
                [wording for wording, _ in QUALTRICS.values()],
                [f'{{"ImportId":"{name}"}}' for _, name in QUALTRICS.values()],
            ],
        ),
        {},
    ),
    "Qualtrics, legacy": (
        survey(
            "ResponseID,ResponseSet,Name,ExternalDataReference,EmailAddress,IPAddress,Status,"
            "StartDate,EndDate,Finished,Q1,Q2,LocationLatitude,LocationLongitude,LocationAccuracy",
            "ResponseID",
            above=[[f"V{number}" for number in range(1, 16)]],
        ),
        {},
    ),
    "SurveyMonkey": (
        survey(
            "Respondent ID,Collector ID,Start Date,End Date,IP Address,Email Address,First Name,"
            "Last Name,Custom Data 1,Q1,Q2",
            "Respondent ID",
            below=[[""] * 9 + ["Response"] * 2],
        ),
        {},
    ),
    "LimeSurvey": (
        survey(
            "id,submitdate,lastpage,startlanguage,seed,token,startdate,datestamp,ipaddr,refurl,"
            "Q1,Q2,interviewtime,groupTime8020,Q1Time,Q2Time",
            "id",
        ),
        {},
    ),
    "Microsoft Forms": (
        survey(
            "ID,Start time,Completion time,Email,Name,Total points,Quiz feedback,"
            "Last modified time,Q1,Points - Q1,Feedback - Q1,Q2,Points - Q2,Feedback - Q2",
            "ID",
        ),
        {},
    ),
    "Google Forms": (
        survey(
            "Timestamp,Username,Total score,Q1,Q1 [Score],Q1 [Feedback],Q2,Q2 [Score],"
            "Q2 [Feedback]",
            "Username",
        ),
        TRANSPOSED | {"source_column": "Username"},
    ),
    "REDCap": (
        survey(
            "record_id,redcap_event_name,redcap_survey_identifier,trees_timestamp,Q1,Q2,"
            "trees_complete",
            "record_id",
        ),
        TRANSPOSED,
    ),
    "Typeform": (
        survey(
            "#,Q1,Q2,Response Type,Start Date (UTC),Stage Date (UTC),Submit Date (UTC),Network ID,"
            "Tags",
            "#",
        ),
        TRANSPOSED,
    ),
    "KoboToolbox": (
        survey(
            "start,end,Q1,Q2,_id,_uuid,_submission_time,_validation_status,_notes,_status,"
            "_submitted_by,__version__,_tags,_index",
            "_id",
        ),
        TRANSPOSED | {"source_column": "_id"},
    ),
}


@pytest.mark.parametrize("form", ["csv", "xlsx", "frame"])
@pytest.mark.parametrize("vendor", EXPORTS)
def test_every_reader_takes_just_the_answers(tmp_path, vendor, form):
    rows, options = EXPORTS[vendor]
    data = tmp_path / f"export.{form}"
    if form == "xlsx":
        pd.DataFrame(rows).to_excel(data, header=False, index=False)
    else:
        with data.open("w", newline="") as file:
            csv.writer(file).writerows(rows)
    if form == "frame":
        data = pd.read_csv(data)
    file_format = FileFormat(**options)

    table = read_answers(data, file_format)
    labels = [tuple(table.vocabulary.labels[each - 1] for each in row) for row in table.choices]
    assert dict(zip(table.sources, labels, strict=True)) == ANSWERS
    assert read_queries(data, file_format) == table.queries == ["Q1", "Q2"]
    job = {"queries": ["Q2", "Q1"], "vocabulary": declare(["oak", "ash", "elm"]), "source": "72"}
    assert read_own_answers(data, file_format, **job).choices.tolist() == [[3, 1]]
