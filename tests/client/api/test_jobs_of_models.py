"""Jobs whose queries are secret, from the files and the command line to the result."""

import json
import secrets

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_breast_cancer, load_digits
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import reference
import truthshare
from datasets import rows
from deployment import invoke
from scenes import SERVERS, ask, finish, stopped_forks
from truthshare_protocol.errors import InputError, TruthshareError
from truthshare_protocol.net.messages import Data, Start, Submit
from watching import flat, looks_random

stopped = stopped_forks

FEATURES = "query,income,debt\nann-7,2512345,0.25\nbob-8,41777,0.6\ncy-9,900000,0.9\n"
MODELS = {
    "s0": "feature,weight\nincome,0.00001\ndebt,-3.5\n(intercept),0.4\n",  # yes, no, yes
    "s1": "feature,weight\ndebt,-1\n(intercept),0.5\n",  # yes, no, no
    "s2": "feature,weight\nincome,0.000001\n(intercept),-1\n",  # yes, no, and barely no
}


@pytest.fixture
def files(tmp_path):
    (tmp_path / "models").mkdir()
    (tmp_path / "features.csv").write_text(FEATURES)
    for name, text in MODELS.items():
        (tmp_path / "models" / f"{name}.csv").write_text(text)
    return tmp_path


def create(deployment, files, **settings):
    roster = {name: deployment.key(name).with_suffix(".crt") for name in MODELS}
    return deployment.client.create_job(None, roster, features=files / "features.csv", **settings)


def submit_all(deployment, job, files):
    for name in MODELS:
        truthshare.submit(job, files / "models" / f"{name}.csv", key=deployment.key(name))


def test_from_the_command_line(running, files):
    job, config = files / "secret.job", ["--config", running.config]
    sources = [f"--source={running.key(name).with_suffix('.crt')}" for name in MODELS]
    invoke(
        "job",
        "create",
        job,
        "--features",
        files / "features.csv",
        "--algorithm",
        "majority",
        *sources,
        *config,
    )
    assert not any(text in job.read_text() for text in ("ann-7", "bob-8", "2512345", "41777"))
    for name in MODELS:
        unsure = ["--min-confidence", 0.6] * (name == "s2")
        shown = invoke(
            "submit", job, files / "models" / f"{name}.csv", "--key", running.key(name), *unsure
        )
    assert "Queries 3: secret Features 2: income, debt" in shown and "can work out a model" in shown
    assert "your model weighs 1 of 2 features" in shown
    invoke("job", "start", job, *config)
    (files / "truth.csv").write_text("query,truth\nann-7,yes\nbob-8,yes\n")
    assert "1 of 2 labels wrong" in invoke(
        "job", "result", job, *config, "--out", files, "--truth", files / "truth.csv"
    )
    found = {row["query"]: row["label"] for row in rows(files / "queries.csv")}
    assert found == {"ann-7": "yes", "bob-8": "no", "cy-9": ""}


@pytest.mark.parametrize("place", ["plain", "shares"])
def test_run_and_its_default_unit_of_privacy(running, files, place):
    command = ["run", files / "features.csv", "--models", files / "models", "--out", files]
    command += ["--plain"] if place == "plain" else ["--config", running.config]
    invoke(*command, "--algorithm", "majority")
    assert [row["label"] for row in rows(files / "queries.csv")] == ["yes", "no", "no"]
    invoke(*command, "--epsilon", 1)
    assert json.loads((files / "run.json").read_text())["protect"] == "source"
    assert "cannot be sparse" in invoke(*command, "--sparse", status=2)


@pytest.mark.parametrize(("load", "classes"), [(load_breast_cancer, 0), (load_digits, 10)])
def test_the_result_is_that_of_scikit_learns_answers(running, load, classes):
    x, y = load(return_X_y=True, as_frame=True)
    kinds = LogisticRegression, RidgeClassifier, LogisticRegression
    models = {
        i: make_pipeline(StandardScaler(), kind()).fit(x[i::9], y[i::9])
        for i, kind in enumerate(kinds)
    }
    x = x[200:300]
    said = np.array([model.predict(x) for model in models.values()])
    expected = reference.solve("cosine-stable", said + 1 if classes else 2 - said, classes)
    result = truthshare.run(x, models=models, algorithm="cosine-stable", config=running.config)
    assert reference.distance(result, expected) < 1e-6
    wanted = expected.label - 1 if classes else 2 - expected.label
    assert result.queries_frame()["label"].to_dict() == dict(zip(x.index, wanted, strict=True))
    assert result.sources_frame().index.tolist() == [0, 1, 2]


def test_uploads_are_durable_fresh_and_safe_to_repeat(stopped, files):
    jobs = [
        create(stopped.start() if i == 0 else stopped, files, algorithm="majority")
        for i in range(2)
    ]
    for job in (*jobs, jobs[0]):
        submit_all(stopped, job, files)
    for role in SERVERS:
        stopped.stop(role)
        stored = [
            np.fromfile(file, np.uint64) for job in jobs for file in stopped.share_files(role, job)
        ]
        assert len(stored) == 8 and looks_random(flat(stored))
        database = b"".join(
            map(type(files).read_bytes, (stopped.directory / f"{role}-data").glob("jobs.*"))
        )
        assert b"income" not in database and b"ann-7" not in database
    assert finish(stopped.start(*SERVERS), jobs[0]).labels == ["yes", "no", "no"]


def test_a_source_cannot_replace_the_features_nor_stand_in_for_a_source_with_them(running, files):
    job = create(running, files)
    upload = Submit(job.id, job._file.description.digest, ("",), secrets.token_hex(16), 32)
    with pytest.raises(TruthshareError, match="roster does not name"):
        ask(running, "s0", "server1", upload, Data(bytes(32)))
    for name in ("s0", "s1"):
        truthshare.submit(job, files / "models" / f"{name}.csv", key=running.key(name))
    with pytest.raises(TruthshareError, match="needs 3 sources, and 2 have"):
        ask(running, "client", "server2", Start(job.id))


def test_only_the_analyst_can_read_the_ids(running, files):
    job = create(running, files)
    config = running.directory / "as-source.yaml"
    config.write_text(running.config.read_text().replace("client.key", running.key("s0").name))
    assert (job.queries, job.features) == ((), ("income", "debt"))
    with pytest.raises(InputError, match="not this job's analyst"):
        truthshare.Client(config).result(job)
    with pytest.raises(InputError, match="Only the key that created"):
        truthshare.Client(config)._queries_of(job)


def test_the_sealed_ids_are_as_long_whatever_they_are(running, files):
    jobs = [create(running, files)]
    (files / "features.csv").write_text(FEATURES.replace("ann-7", "a much longer name " * 9))
    jobs.append(create(running, files))
    assert len({len(job._file.wording.sealed_queries) for job in jobs}) == 1


def test_what_does_not_fit_the_job_is_refused(running, files):
    job = create(running, files)
    with pytest.raises(InputError, match="either the queries"):
        running.client.create_job(["q"], {}, features=pd.DataFrame({"x": [1]}))
    (files / "wrong.csv").write_text("feature,weight\nincome,1\nage,2\n")
    with pytest.raises(InputError, match=r"wrong.csv, line 3.*'age' is not in the job"):
        truthshare.submit(job, files / "wrong.csv", key=running.key("s0"))
    with pytest.raises(InputError, match="is for a job of models"):
        truthshare.submit(
            running.create(np.ones((3, 2))), {}, key=running.key("s0"), min_confidence=0.7
        )


def test_a_limit_on_epsilon_refuses_a_job_that_does_not_protect_the_model(running, files):
    model, key = files / "models" / "s0.csv", running.key("s0")
    job = create(running, files, epsilon=0.25, protect="answer")
    with pytest.raises(InputError, match="can repeat a secret query"):
        truthshare.submit(job, model, key=key, max_epsilon=1000)
    assert not truthshare.status(job, key=key).submitted


def test_the_advice_on_noise_keeps_the_model_protected(files):
    result = truthshare.run(files / "features.csv", models=files / "models", epsilon=1, plain=True)
    (warning,) = result.warnings
    assert "drown" in warning and "--protect answer" not in warning and "compare" not in warning


def test_the_features_cannot_be_withdrawn(running, files):
    job = create(running, files, algorithm="majority")
    submit_all(running, job, files)
    assert "job cancel" in invoke("withdraw", job.id, "--config", running.config, status=2)
    assert finish(running, job).labels == ["yes", "no", "no"]


def test_the_ledger_does_not_cover_a_job_that_leaves_the_model_open(running, files):
    key = files / "own.key"
    truthshare.keygen(files / "own")
    roster = {name: running.key(name).with_suffix(".crt") for name in ("s1", "s2")}
    roster["own"] = key.with_suffix(".crt")
    said = {}
    for protect in "answer", "source":
        running.client.create_job(
            None, roster, features=files / "features.csv", epsilon=1, protect=protect
        ).save(files / "job")
        said[protect] = invoke("submit", files / "job", files / "models" / "s0.csv", "--key", key)
    assert "spent" not in said["answer"]
    assert "in 1 private job, for all your answers together" in said["source"]
    assert "not cover what you gave to 1 other job" in said["source"]


@pytest.mark.parametrize("setting", [{"max_epsilon": 0.5}, {"releases": ["private"]}])
def test_a_server_that_relies_on_epsilon_refuses_one_that_repeated_queries_void(stopped, setting):
    stopped.configure("server2", **setting)
    client = stopped.start().client
    roster = {name: stopped.key(name).with_suffix(".crt") for name in ("s0", "s1", "s2")}
    repeated = np.ones((1500, 2))
    with pytest.raises(InputError, match=r"server2 refuses.* Give --protect source"):
        client.create_job(features=repeated, sources=roster, epsilon=0.5, protect="answer")
    client.create_job(features=repeated, sources=roster, epsilon=0.5, protect="source")
    client.create_job(["open query"], roster, epsilon=0.5, protect="answer")
