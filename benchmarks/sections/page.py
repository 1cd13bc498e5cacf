"""The page in Chromium and Firefox, with 100,000 queries or ids. Needs `make browser-test`."""

import statistics
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import truthshare
from measuring import Bench
from truthshare_protocol.ring.books import rows_for

ON_REQUEST = True
SIZE = 100_000
IDS = tuple(f"A-{number:07}" for number in range(SIZE))
SECRET = {"queries": (), "id_example": "A-0001234"}
JOBS = {
    "100,000 queries": ({"queries": IDS}, {}),
    "a book of 100,000 for 1,000 queries": (SECRET, {"queries": rows_for(1000), "max_ids": SIZE}),
    "a book of 100,000 for as many queries": (SECRET, {"queries": rows_for(SIZE), "max_ids": SIZE}),
}


def measure(bench: Bench) -> Iterator[str]:
    sys.path.append(str(Path(__file__).parents[2] / "tests/helpers"))
    import browsers
    from page_scripts import described, files_of_north, job_file

    folder, downloads = bench.work, bench.work / "downloads"
    downloads.mkdir()
    truthshare.page(folder / "page.html")
    (folder / "answers.csv").write_text("".join(f"{id},yes\n" for id in IDS))
    for name in browsers.NAMES:
        with browsers.launched(name, downloads) as browser:
            for title, (wording, changes) in JOBS.items():
                files = files_of_north(job=job_file(*described(wording, **changes)))
                for kind, text in files.items():
                    (folder / kind).write_text(text)
                seconds = defaultdict(list)
                for _ in range(bench.repeat):
                    with browser.new_page(offline=True) as tab:
                        visit = browsers.Visit(tab, folder / "page.html", downloads).start()
                        visit.join(folder / "key", folder / "group", files["fingerprint"])
                        start = time.perf_counter()
                        for step in _steps(visit, folder):
                            seconds[step].append(time.perf_counter() - start)
                            start = time.perf_counter()
                times = (
                    f"{step} {statistics.median(each):.2f} s" for step, each in seconds.items()
                )
                megabytes = (folder / "sealed").stat().st_size / 1e6
                yield f"{name}, {title}: {', '.join(times)}; {megabytes:.1f} MB."


def _steps(visit, folder: Path) -> Iterator[str]:
    """Take each step as a source would, and yield its name once it is done."""
    visit.accept(folder / "job")
    yield "job"
    visit.open_answers(folder / "answers.csv")
    yield "CSV"
    visit.tab.locator("#grid select").first.select_option(label="no")
    yield "one edit"
    visit.tally()
    yield "tally"
    visit.save("#seal", folder).replace(folder / "sealed")
    yield "seal and save"
