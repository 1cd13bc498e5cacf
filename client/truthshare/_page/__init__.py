"""The page with which a source takes part from a browser alone.

    formats/    keys, cards, groups, jobs and sealed files, byte for byte as the command line's
    answers/    from typed, pasted or opened rows to a choice for each query
    steps/      what the source sees

The scripts are modules, so that Node and the linter can load each one. The page is their text end
to end without the lines that import, so no two of them may declare the same name.
"""

import base64
import hashlib
import re
from graphlib import TopologicalSorter
from pathlib import Path

_HERE = Path(__file__).resolve().parent
_IMPORT = re.compile(r'^import \{[^}]*\} from "(.+)";\n', re.MULTILINE)
_EXPORT = re.compile(r"^export ", re.MULTILINE)
_PLACE = re.compile(r"<!-- insert (\w+) -->")


def page_bytes() -> bytes:
    """Return the HTML file, which is the same bytes wherever a release is installed."""
    script, style = _joined_scripts(), "\n" + _read(_HERE / "style.css")
    policy = (
        "default-src 'none'; form-action 'none'; base-uri 'none'; "
        f"script-src '{_hash_of(script)}'; style-src '{_hash_of(style)}'"
    )
    parts = {
        "policy": f'<meta http-equiv="Content-Security-Policy" content="{policy}" />',
        "style": f"<style>{style}</style>",
        "script": f'<script type="module">{script}</script>',
    }
    return _PLACE.sub(lambda place: parts[place[1]], _read(_HERE / "page.html")).encode()


def _joined_scripts() -> str:
    """Return every script, each after those that it imports."""
    files = sorted(_HERE.glob("*/*.js"), key=Path.as_posix)
    texts = {file: _read(file) for file in files}
    imports = {
        file: [(file.parent / name).resolve() for name in _IMPORT.findall(text)]
        for file, text in texts.items()
    }
    joined = ""
    for file in TopologicalSorter(imports).static_order():
        joined += f"\n// ======== {file.parent.name}/{file.name} ========\n"
        joined += _EXPORT.sub("", _IMPORT.sub("", texts[file]))
    return joined


def _read(file: Path) -> str:
    """Line ends are read as a line feed, whatever a checkout has made of them."""
    return file.read_text(encoding="utf-8")


def _hash_of(text: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
