"""Real Chromium and Firefox, cut off from the network, and a source's visit to the page."""

import contextlib
import shutil

from deployment import until

NAMES = ("chromium", "firefox")


@contextlib.contextmanager
def launched(name, downloads):
    """Playwright's own settings turn off each browser's background networking and updates."""
    from playwright.sync_api import sync_playwright

    others = {"chromium": "chromium-browser", "firefox": "firefox-esr"}
    path = shutil.which(name) or shutil.which(others[name])
    assert path, f"{name} is not on PATH. On Debian: apt-get install chromium firefox-esr"
    with sync_playwright() as playwright:
        if name == "chromium":
            flags = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"]
            browser = playwright.chromium.launch(executable_path=path, args=flags)
        else:
            browser = playwright.firefox.launch(
                executable_path=path,
                channel="moz-firefox",
                downloads_path=downloads,
                # The list of downloads would take the keyboard's focus.
                firefox_user_prefs={
                    "network.dns.disabled": True,
                    "browser.download.alwaysOpenPanel": False,
                },
            )
        with contextlib.closing(browser):
            yield browser


class Visit:
    """One tab with the page. It records each request, and all that the browser complains of."""

    def __init__(self, tab, page, downloads):
        self.tab, self.page, self.downloads = tab, page, downloads
        self.requests, self.complaints = [], []
        tab.set_default_timeout(60_000)
        tab.on("request", lambda request: self.requests.append(request.url))
        tab.on("console", lambda message: self.complaints.append(message.text))
        tab.on("pageerror", lambda error: self.complaints.append(error))
        tab.add_init_script(
            "addEventListener('securitypolicyviolation', (event) => console.log(event.blockedURI))"
        )

    def start(self):
        self.tab.goto(self.page.as_uri())
        self.tab.wait_for_selector("#key-step")
        return self

    def check_was_quiet(self):
        assert set(self.requests) <= {self.page.as_uri()}, self.requests
        assert self.complaints == [], self.complaints

    def open(self, kind, path):
        self.tab.set_input_files(f"#{kind}-file", path)

    def text(self, selector):
        return self.tab.locator(selector).first.inner_text()

    def error(self):
        return self.text("section:not([hidden]) .error")

    def rows(self, table):
        script = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
        return self.tab.locator(f"#{table} :is(tbody, tfoot) tr").evaluate_all(script)

    def saved_by(self, action, folder):
        """Return the file that the action makes the browser save, once it is in that folder."""
        if self.tab.context.browser.browser_type.name == "chromium":
            with self.tab.expect_download() as started:
                action()
            started.value.save_as(folder / started.value.suggested_filename)
            return folder / started.value.suggested_filename

        # Playwright is not told of Firefox's downloads. Each begins under a random name of eight
        # characters, and goes on as an empty file beside a part.
        def complete_file():
            files = list(self.downloads.iterdir())
            if len(files) != 1 or files[0].suffix == ".part" or len(files[0].stem) == 8:
                return None
            with contextlib.suppress(FileNotFoundError):
                return files[0].stat().st_size and files[0]

        action()
        file = until(complete_file)
        return file.replace(folder / file.name)

    def save(self, selector, folder):
        return self.saved_by(lambda: self.tab.click(selector), folder)

    def join(self, key, group, fingerprint):
        self.open("key", key)
        self.tab.wait_for_selector("#group-step")
        self.open("group", group)
        self.tab.fill("#fingerprint", fingerprint)
        self.tab.click("#join")
        self.tab.wait_for_selector("#job-step")

    def accept(self, job):
        self.tab.click("#to-job")
        self.open("job", job)
        self.tab.wait_for_selector("#job-name:focus")
        self.tab.click("#accept")

    def open_answers(self, path):
        self.open("answers", path)
        self.tab.wait_for_selector(f"#rows-message :text('from {path.name}')")

    def paste(self, text):
        """Through the clipboard, from a field that is added for the purpose."""
        self.tab.evaluate(
            """text => {
              const field = document.body.appendChild(document.createElement("textarea"));
              Object.assign(field, { id: "copied", value: text }).focus();
              field.select();
            }""",
            text,
        )
        self.tab.keyboard.press("Control+c")
        self.tab.evaluate("document.getElementById('copied').remove()")
        self.tab.press("#paste", "Control+v")
        self.tab.wait_for_selector("#rows-message :text('from paste')")

    def tally(self):
        self.tab.click("#to-tally")
        self.tab.wait_for_selector("#seal-step")
        return dict(self.rows("tally"))
