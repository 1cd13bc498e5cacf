"""The one HTML file that `truthshare page` writes."""

import hashlib
import re
import subprocess

import truthshare
from datasets import ROOT
from deployment import invoke
from truthshare._page import page_bytes


def test_the_guide_has_the_pages_hash(tmp_path):
    file = tmp_path / "truthshare.html"
    shown = invoke("page", file)
    digest = hashlib.sha256(file.read_bytes()).hexdigest()
    assert f"{digest} {file}" in shown
    assert truthshare.page(file) == digest
    in_guide = re.findall(r"\b[0-9a-f]{64}\b", (ROOT / "docs/browser.md").read_text())
    assert in_guide == [digest], f"The page has changed. Put {digest} in docs/browser.md."


def test_no_other_kind_of_file_is_replaced(tmp_path):
    (tmp_path / "north.key").write_text("kept")
    assert "End its name in .html" in invoke("page", tmp_path / "north.key", status=2)
    assert (tmp_path / "north.key").read_text() == "kept"


def test_the_joined_scripts_are_one_module():
    (script,) = re.findall(rb'<script type="module">(.*?)</script>', page_bytes(), re.DOTALL)
    subprocess.run(["node", "--input-type=module", "--check"], input=script, check=True)
    assert not re.search(rb"^(import|export) |<!--", script, re.MULTILINE)
    assert b"setUpSealStep();" in script


def test_the_policy_allows_only_the_pages_own_script_and_style():
    (policy,) = re.findall(r'Content-Security-Policy" content="(.*?)"', page_bytes().decode())
    hashed = "'sha256-[A-Za-z0-9+/]{43}='"
    closed = "default-src 'none'; form-action 'none'; base-uri 'none'"
    assert re.fullmatch(f"{closed}; script-src {hashed}; style-src {hashed}", policy)
