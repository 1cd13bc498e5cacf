"""2,000 secret queries against 8 books of up to 1,000,000 ids. It takes minutes."""

import statistics
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import truthshare
from measuring import FAST, Bench, scores
from rig import BIN, delayed_deployment, generate, peak_megabytes, timed
from table import Row

ON_REQUEST = True
QUERIES, SOURCES = 2000, 8


def measure(bench: Bench) -> Iterator[Row | str]:
    answers = generate(QUERIES, SOURCES, density=0.5)
    asked = bench.work / "asked.csv"
    asked.write_text("query\n" + "".join(f"A-{j:07}\n" for j in range(QUERIES)))
    in_the_open = _write_books(bench.work / "open.csv", answers, 0)
    yardstick, seconds = bench.generated(10**4, 100), {}

    plain, method = bench.work / "plain", ("--algorithm", "dawid-skene")
    timed([BIN / "truthshare", "run", in_the_open, *method, "--plain", "--out", plain])

    for ids, mode in (2000, ()), (20_000, ("--checked",)), (10**5, ()), (10**6, ()):
        books = _write_books(bench.work / "books.csv", answers, ids)
        row = Row(f"{QUERIES:,} secret × {SOURCES} books of {ids:,}" + ", checked" * bool(mode))
        beside = Row(yardstick.name)
        for _ in range(bench.repeat if ids < 10**6 else 2):
            out = bench.run(row, books, "--secret-queries", asked, *method, *mode)
            row.errors.append(abs(scores(out) - scores(plain)).max())
            bench.run(beside, yardstick.file, "--algorithm", FAST)
        yield row
        seconds[ids] = row.seconds
        yield f"{row.job}: {row.seconds / beside.seconds:.1f} times `{FAST}` on {beside.job}."
    yield f"Ten times the ids take {seconds[10**6] / seconds[10**5]:.1f} times as long."
    yield _on_a_deployment(bench.work / "books", asked, answers, 10**6)


def _book(answers: np.ndarray, source: int, ids: int) -> Iterator[tuple[str, int]]:
    """Yield the source's answers to the queries, and then others until there are `ids`."""
    known = np.flatnonzero(answers[:, source]).tolist()
    yield from ((f"A-{j:07}", answers[j, source]) for j in known)
    yield from ((f"B-{source * 10**5 + j:07}", 1) for j in range(ids - len(known)))


def _write_books(path: Path, answers: np.ndarray, ids: int) -> Path:
    with path.open("w") as file:
        file.write("query,source,answer\n")
        for j, row in enumerate(answers.tolist()):
            file.writelines(f"A-{j:07},s{i},{each or ''}\n" for i, each in enumerate(row))
        for source in range(SOURCES):
            others = (each for each in _book(answers, source, ids) if each[0][0] == "B")
            file.writelines(f"{id},s{source},{answer}\n" for id, answer in others)
    return path


def _on_a_deployment(home: Path, asked: Path, answers: np.ndarray, ids: int) -> str:
    """Have each source submit its own file, and measure the daemons apart from the clients."""
    with delayed_deployment(home, None) as (config, daemons):
        names = [f"s{source}" for source in range(SOURCES)]
        for name in names:
            truthshare.keygen(home / name)
        client = truthshare.Client(config)
        roster = {name: home / f"{name}.crt" for name in names}
        job = client.create_job(
            None, roster, secret_queries=asked, id_example="X-0000000", max_ids=ids, min_answers=2
        )
        job.save(home / "job")
        submissions = []
        for source, name in enumerate(names):
            rows = (f"{id},{answer}\n" for id, answer in _book(answers, source, ids))
            (home / "book.csv").write_text("query,answer\n" + "".join(rows))
            submit = "submit", home / "job", home / "book.csv", "--key", home / f"{name}.key"
            submissions.append(timed([BIN / "truthshare", *submit, "--yes"]))
        started = time.perf_counter()
        client.start(job)
        client.result(job)
        seconds, peak = time.perf_counter() - started, max(map(peak_megabytes, daemons))
    submit_seconds, submit_peak = map(statistics.median, zip(*submissions, strict=True))
    return (
        f"On a deployment, `submit` takes {submit_seconds:.1f} s and {submit_peak:,.0f} MB for a "
        f"book of {ids:,}. The job then takes {seconds:.1f} s, and {peak:,.0f} MB in a daemon."
    )
