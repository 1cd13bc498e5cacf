"""The report's building blocks. Arguments are HTML, except where they are called `text`."""

import base64
import hashlib
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files

from truthshare._output.text import printable, shorten


def page(text: str, body: Iterable[str]) -> str:
    """A document that may load and run nothing, and use no style but its own."""
    style = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    digest = base64.b64encode(hashlib.sha256(style.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'sha256-{digest}'; base-uri 'none'; form-action 'none'"
    return "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{safe(text)}</title><style>{style}</style></head><body>",
            *filter(None, body),
            "</body></html>\n",
        ]
    )


def safe(text: str) -> str:
    return escape(printable(text))


def name(text: str, columns: int) -> str:
    """An id or label, isolated so that right-to-left text moves nothing else. Hover shows more."""
    short = shorten(text, columns)
    title = "" if short == text else f' title="{escape(shorten(text, 200))}"'
    return f"<bdi{title}>{escape(short)}</bdi>"


def row(parts: Iterable[str]) -> str:
    content = "\n".join(filter(None, parts))
    return content and f'<div class="row">{content}</div>'


def tile(heading: str, value: str, detail: str) -> str:
    return f'<section class="tile"><h2>{heading}</h2><b>{value}</b><p>{detail}</p></section>'


def card(heading: str, caption: str, *content: str) -> str:
    return f"<section><h2>{heading}</h2><p>{caption}</p>{''.join(content)}</section>"


def table(style: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A row of one cell spans the table."""
    lines = ["".join(f"<th>{cell}</th>" for cell in header)] if header else []
    for cells in rows:
        opening = f'<td class="gap" colspan="{len(header)}">' if len(cells) == 1 else "<td>"
        lines.append("".join(f"{opening}{cell}</td>" for cell in cells))
    return f'<table class="{style}">{"".join(f"<tr>{line}</tr>" for line in lines)}</table>'


def fold(heading: str, content: str) -> str:
    return f"<details><summary>{heading}</summary>{content}</details>"
