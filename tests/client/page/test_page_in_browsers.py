"""The page in real Chromium and Firefox, with real daemons. Run by `make browser-test`."""

import contextlib

import pytest

import browsers
import truthshare
from deployment import cli
from groups import GroupDeployment
from page_scripts import described, files_of_north, identity_of, job_file, key_file

pytestmark = pytest.mark.browser

MARKUP = [
    "</script><script>document.title='ran'</script>",
    "<img src=x onerror=document.title='ran'>",
    "<!--<script>",
    "&lt;b&gt; \"a\" 'b' ${7 * 7}",
    "__proto__",
]

UNLABELLED = """() => [...document.querySelectorAll("input, select, textarea, button")]
  .filter((field) => field.checkVisibility())
  .filter((field) => !field.ariaLabel && !field.labels.length)
  .filter((field) => !(field.matches("button") && field.innerText))
  .map((field) => field.outerHTML)"""

WARNS_ON_CLOSING = "() => !dispatchEvent(new Event('beforeunload', { cancelable: true }))"


@pytest.fixture(scope="module", params=browsers.NAMES)
def visits(request, tmp_path_factory):
    """Opens a tab, which must call nobody and raise or break no rule."""
    page, downloads = (
        tmp_path_factory.mktemp("page") / "page.html",
        tmp_path_factory.mktemp("saved"),
    )
    truthshare.page(page)
    with browsers.launched(request.param, downloads) as browser:

        @contextlib.contextmanager
        def visits():
            with browser.new_page(offline=True, viewport={"width": 340, "height": 700}) as tab:
                visit = browsers.Visit(tab, page, downloads)
                yield visit
                visit.check_was_quiet()

        yield visits


@pytest.fixture
def visit(visits):
    with visits() as visit:
        yield visit.start()


@pytest.fixture(scope="module")
def group(visits, tmp_path_factory):
    """A running group. The key of `north` is made in the page, by keyboard."""
    with contextlib.closing(GroupDeployment(tmp_path_factory.mktemp("group"), 2)) as group:
        with visits() as visit:
            tab = visit.start().tab
            tab.focus("#open-key")
            tab.keyboard.press("Tab")
            tab.keyboard.type("north\n")
            tab.wait_for_selector("#new-key")
            assert tab.evaluate(WARNS_ON_CLOSING)
            for name in ("north.key", "north.card"):
                tab.keyboard.press("Tab")
                saved = visit.saved_by(lambda: tab.keyboard.press("Enter"), group.directory)
                assert saved.name == name
            assert not tab.evaluate(WARNS_ON_CLOSING)
        group.key("north").chmod(0o600)
        group.join(*(card.stem for card in group.directory.glob("*.card")))
        yield group.start()


def begin(visit, group, folder, source="north", **settings):
    """Create a job, and take the page as far as its answers."""
    job = group.client.create_job(checked=True, release="exact", **settings)
    job.save(folder / "march.job")
    visit.join(group.key(source), group.directory / "group", group.gather().fingerprint)
    visit.accept(folder / "march.job")
    return job


def finish(visit, group, folder, job, others):
    """Seal and deliver the page's answers, submit the others' directly, and return the result."""
    sealed = visit.save("#seal", folder)
    delivered = cli("job", "deliver", folder / "march.job", sealed, "--config", group.config)
    assert f"Receipt {visit.text('#receipt')}" in delivered.stdout
    for source, answers in others.items():
        truthshare.submit(job, answers, config=group.config_of(source))
    group.client.start(job)
    return group.client.result(job)


def check_is_usable(tab):
    assert tab.evaluate(UNLABELLED) == []
    assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_yes_and_no_from_a_csv_file(visit, group, tmp_path):
    queries, tab = ["Zoë", "q2", "q3", "q4"], visit.tab
    job = begin(visit, group, tmp_path, queries=queries, title="Prêts 🏦", algorithm="majority")
    table = "Applicant;Decision\r\nZoë;Approve\r\nq2;Decline\r\nq3;Approve\r\nq9;Decline\r\n"
    (tmp_path / "ratings.csv").write_bytes(table.encode("cp1252"))
    visit.open_answers(tmp_path / "ratings.csv")
    check_is_usable(tab)
    assert tab.evaluate(WARNS_ON_CLOSING)

    tab.click("#to-tally")
    assert "Say what “Approve” means" in visit.error()
    tab.get_by_label("Meaning of Approve").select_option(label="yes")
    tab.get_by_label("Meaning of Decline").select_option(label="no")
    tab.click("#to-seal")
    assert "1 row could not be placed" in visit.error()
    assert visit.rows("strays") == [
        ["Row 5 of ratings.csv", "“q9”, “Decline”", "The job has no such query."]
    ]
    tab.check("#leave-out")
    assert list(visit.tally().values()) == ["2", "1", "3", "1", "1"]

    # A correction is a second file, which replaces the first.
    (first,) = group.client.deliver(job, [visit.save("#seal", tmp_path)])
    assert first.problem is None and not tab.evaluate(WARNS_ON_CLOSING)
    tab.click("#back-to-answers")
    tab.get_by_label("Answer to q3").select_option(label="no")
    assert tab.evaluate(WARNS_ON_CLOSING) and visit.tally()["no (your “Decline”)"] == "2"
    result = finish(visit, group, tmp_path, job, {"s0": {"q4": "yes"}, "s1": {"q4": "yes"}})
    assert result.labels == ["yes", "no", "no", "yes"]
    assert tab.evaluate("localStorage.length + sessionStorage.length + document.cookie.length") == 0


def test_classes_by_keyboard_with_a_key_from_the_command_line(visit, group, tmp_path):
    queries, classes = [f"q{j}" for j in range(27)], ["low", "medium", "high"]
    settings = {"queries": queries, "classes": classes, "algorithm": "majority"}
    job = begin(visit, group, tmp_path, source="s0", **settings)
    keyboard, typed = visit.tab.keyboard, [classes[j % 3] for j in range(27)]
    for _ in range(5):  # past the two fields for tables and the two that filter the grid
        keyboard.press("Tab")
    for answer in typed:  # and so onto the grid's second page
        keyboard.type(f"{answer[0]}\n")
    keyboard.press("Enter")
    visit.tab.wait_for_selector("#seal-step")
    others = {"north": {"q0": "low"}, "s1": {"q0": "low"}}
    assert finish(visit, group, tmp_path, job, others).labels == typed


def test_own_options_pasted_with_markup_in_every_text(visit, group, tmp_path):
    options = {query: ["plain", query] for query in MARKUP}
    settings = {"queries": options, "own_options": True, "algorithm": "majority"}
    job, tab = begin(visit, group, tmp_path, title=MARKUP[1] + "\u202e", **settings), visit.tab
    visit.paste("".join(f"{query}\t{query}\n" for query in MARKUP) + f"<img src=y>\t{MARKUP[1]}\n")
    assert [query for query, _ in visit.rows("grid")] == MARKUP
    assert visit.text("#answers-job") == MARKUP[1] + "\\u{202e}"
    tab.check("#leave-out")
    visit.tally()
    others = {"s0": {"__proto__": "__proto__"}, "s1": {"__proto__": "__proto__"}}
    assert finish(visit, group, tmp_path, job, others).labels == MARKUP
    assert tab.locator("img").count() == 0 and tab.locator("script").count() == 1
    assert tab.title() == "truthshare: seal your answers"


def test_numbers_with_a_decimal_comma(visit, group, tmp_path):
    settings = {"queries": ["a", "b", "c"], "range": (0, 5000), "algorithm": "median"}
    job, tab = begin(visit, group, tmp_path, **settings), visit.tab
    visit.paste("a\t1.250\nb\t7,5\n")
    tab.click("#to-tally")
    assert "Say how you write numbers" in visit.error()
    tab.select_option("#notation", "comma")
    tab.get_by_label("Answer to c").fill("9000")
    check_is_usable(tab)
    assert visit.tally()["Median"] == "1,250"
    assert "Outside the job's range" in visit.text("#tally-notes")
    others = {"s0": {"a": 1000, "b": 1, "c": 4000}, "s1": {"a": 2000, "b": 10}}
    result = finish(visit, group, tmp_path, job, others)
    assert list(result.y) == pytest.approx([1250, 7.5, 4500], abs=1e-3)


def test_a_book_for_secret_queries(visit, group, tmp_path):
    settings = {"secret_queries": ["A-001", "A-500", "A-999", "B-007", "C-000"], "max_ids": 600}
    job = begin(visit, group, tmp_path, id_example="A-123", algorithm="majority", **settings)
    rows = [f"A-{id:03},{'yes' if id % 2 else 'no'}" for id in range(501)]
    (tmp_path / "book.csv").write_text("\n".join(["Customer,Rating", *rows]), "utf-16")
    visit.open_answers(tmp_path / "book.csv")
    visit.tab.fill("#new-id", "B-007")
    visit.tab.keyboard.type("\nn")
    check_is_usable(visit.tab)
    assert list(visit.tally().values()) == ["250", "252", "502", "0"]
    result = finish(visit, group, tmp_path, job, {"s0": {"A-999": "yes"}, "s1": {"Z-000": "no"}})
    assert result.labels == ["yes", "no", "yes", "no", None]


@pytest.fixture
def files(tmp_path):
    """North's files and two jobs, in a group that has no daemons."""
    texts = files_of_north(job=job_file(*described()), expired=job_file(*described(deadline=1)))
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def test_each_step_waits_for_the_one_before(visit, files):
    tab, fingerprint = visit.tab, (files / "fingerprint").read_text()
    visit.open("key", files / "group")
    assert "That is a group file, not a key" in visit.error()
    check_is_usable(tab)
    visit.open("key", files / "key")
    tab.wait_for_selector("#group-step")
    visit.open("group", files / "group")
    tab.fill("#fingerprint", "0" * 64)
    tab.click("#join")
    assert "does not have that fingerprint" in visit.error()
    assert tab.is_disabled("#to-job") and fingerprint[:8] not in tab.content()
    check_is_usable(tab)
    tab.fill("#fingerprint", fingerprint)
    tab.click("#join")
    tab.wait_for_selector("#job-step")
    visit.open("job", files / "expired")
    assert "deadline has passed" in visit.text("#job-warnings p")
    assert tab.is_disabled("#to-answers")
    check_is_usable(tab)

    tab.click("#accept")
    tab.click("#to-job")
    visit.open("job", files / "key")
    assert "not a job file" in visit.error()
    tab.click("#to-job")
    assert tab.is_hidden("#accept") and tab.is_disabled("#to-answers")
    visit.accept(files / "job")
    tab.click("#to-group")
    visit.open("group", files / "job")
    assert "not a group file" in visit.error()
    assert all(tab.is_disabled(f"#to-{step}") for step in ("job", "answers", "seal"))


def test_nothing_that_was_entered_is_lost(visit, files):
    tab = visit.tab

    def answers():
        return tab.locator("#grid select").evaluate_all("lists => lists.map(list => list.value)")

    visit.join(files / "key", files / "group", (files / "fingerprint").read_text())
    visit.accept(files / "job")
    tab.get_by_label("Answer to q1").select_option(label="no")
    visit.paste("q2\tyes\n")
    assert answers() == ["2", "1", "0"]
    tab.click("text=Drop the earlier answers")
    assert answers() == ["0", "1", "0"]
    tab.click("text=Undo")
    assert answers() == ["2", "0", "0"]
    tab.click("#clear")
    assert answers() == ["0", "0", "0"]
    tab.click("text=Undo")

    visit.accept(files / "expired")
    assert answers() == ["0", "0", "0"] and tab.evaluate(WARNS_ON_CLOSING)
    visit.accept(files / "job")
    assert answers() == ["2", "0", "0"]
    draft = visit.save("#save-draft", files)
    tab.click("#clear")
    tab.get_by_label("Answer to q3").select_option(label="yes")
    visit.open_answers(draft)
    assert answers() == ["2", "0", "0"]
    tab.click("text=Keep the earlier answers")
    assert answers() == ["2", "0", "1"]

    # Another source at the same computer starts afresh.
    (files / "south").write_text(key_file(identity_of("South Bank")))
    tab.click("#to-key")
    visit.join(files / "south", files / "group", (files / "fingerprint").read_text())
    visit.accept(files / "job")
    assert answers() == ["0", "0", "0"]


def test_an_old_browser_is_told_which_ones_work(visits):
    with visits() as visit:
        lacks_x25519 = """
          if (isSecureContext) {
            const generateKey = crypto.subtle.generateKey.bind(crypto.subtle);
            crypto.subtle.generateKey = (name, ...others) =>
              generateKey(name === "X25519" ? "unknown" : name, ...others);
          }"""
        visit.tab.add_init_script(lacks_x25519)
        visit.tab.goto(visit.page.as_uri())
        visit.tab.wait_for_selector("#old-browser")
        assert "Chrome or Edge 137, Firefox 130, Safari 18.4" in visit.text("#old-browser")
        assert visit.tab.is_hidden("#key-step")
