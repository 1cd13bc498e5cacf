"""The filled cells of a workbook.

openpyxl's public reader pads rows and columns up to the farthest cell, holds a row of any length,
and hides whether a value is a formula's. So this module, and no other, drives its inner parsers.
Those may change in any minor version, so pyproject.toml allows only the one that is tested.
"""

import re
from collections.abc import Iterator
from datetime import datetime
from typing import Any, BinaryIO, NamedTuple
from xml.etree.ElementTree import Element, iterparse

from truthshare._reading.input_rows import FilledRow
from truthshare._reading.limits import MAX_EXPANSION, MAX_WORKBOOK_BYTES, MIB, most_expanded
from truthshare._reading.origin import Origin
from truthshare._reading.spelling import cell_text, day_text

UNCOMPUTED = "\x01"
"""Stands for a formula with no stored value. XML cannot hold this character."""

_MAX_ROWS, _MAX_COLUMNS = 1_048_576, 16_384  # The format's own.
_ROW, _CELL, _FORMULA, _MERGED = (
    "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}" + tag
    for tag in ("row", "c", "f", "mergeCell")
)
_PADDED_NUMBER = re.compile("00+")
_LITERAL_PERCENT = re.compile(r'"[^"]*%[^"]*"|\\%')
_CURRENCY = re.compile(r"\[\$([^\]-]+)|(?<!\[)([$£¥€₹])")
"""A number format names one as [$€-407], or by its bare sign. [$-409] is only a language."""
_ESCAPE = re.compile("_x(00[01][0-9A-F]|005F)_", re.IGNORECASE)
"""How the format spells a control character, and the underscore that would start an escape."""
_NEVER_COMPUTED = re.compile(rb'fullCalcOnLoad="(1|true)"')


class Worksheet(NamedTuple):
    title: str
    is_visible: bool
    part: str


class Workbook:
    def __init__(self, stream: BinaryIO, origin: Origin) -> None:
        from openpyxl.reader.excel import ExcelReader
        from openpyxl.styles.stylesheet import apply_stylesheet

        self._origin = origin
        self.merged: list[str] = []
        """The merged ranges, such as A2:A4, of the sheet that `rows` has last read to its end."""
        reader: Any = ExcelReader(stream, read_only=True, data_only=True, keep_links=False)
        self._reader = reader
        self._check_size()
        reader.read_manifest()
        reader.read_strings()
        reader.read_workbook()
        apply_stylesheet(reader.archive, reader.wb)
        self.worksheets = [
            Worksheet(sheet.name, sheet.state == "visible", link.target)
            for sheet, link in reader.parser.find_sheets()
            if link.target in reader.valid_files and "chartsheet" not in link.Type
        ]
        # A program that cannot compute formulas may store 0 for each, and ask Excel to do it.
        settings = reader.archive.read(reader.parser.workbook_part_name)
        self._placeholders = (None, 0) if _NEVER_COMPUTED.search(settings) else (None,)
        formats = [self._number_format(style.numFmtId) for style in reader.wb._cell_styles]
        self._digits = [len(each) if _PADDED_NUMBER.fullmatch(each) else 0 for each in formats]
        self._units = list(map(_unit_of, formats))
        self._has_units = any(self._units)

    def rows(self, worksheet: Worksheet) -> Iterator[FilledRow]:
        from openpyxl.worksheet._reader import WorkSheetParser

        book = self._reader.wb
        parser: Any = WorkSheetParser(
            worksheet.part,
            self._reader.shared_strings,
            data_only=True,
            epoch=book.epoch,
            date_formats=book._date_formats,
            timedelta_formats=book._timedelta_formats,
        )
        number = 0
        for row in self._row_elements(worksheet):
            previous, number = number, int(float(row.get("r", number + 1)))
            if number > _MAX_ROWS:
                raise self._past(f"{_MAX_ROWS:,} rows")
            if number <= previous:
                raise ValueError("The rows are out of order.")
            parser.col_counter, cells = 0, {}
            for element in row:
                cell = parser.parse_cell(element)
                if cell["column"] > _MAX_COLUMNS:
                    raise self._past(f"{_MAX_COLUMNS:,} columns")
                if (text := self._text(cell, element)).strip():
                    cells[cell["column"] - 1] = text
            if cells:
                yield number, cells

    def _row_elements(self, worksheet: Worksheet) -> Iterator[Element]:
        cells = 0
        self.merged = []
        with self._reader.archive.open(worksheet.part) as part:
            for _, element in iterparse(part):
                if element.tag == _CELL:
                    cells += 1
                    if cells > _MAX_COLUMNS:
                        raise self._past(f"{_MAX_COLUMNS:,} columns")
                elif element.tag == _ROW:
                    yield element
                    element.clear()
                    cells = 0
                elif element.tag == _MERGED:
                    self.merged.append(element.attrib["ref"])

    def _text(self, cell: dict[str, Any], element: Element) -> str:
        """A cell as the spreadsheet shows it, where that matters to an id or a label."""
        value = cell["value"]
        may_be_uncomputed = value in self._placeholders and cell["data_type"] == "n"
        if may_be_uncomputed and element.find(_FORMULA) is not None:
            return UNCOMPUTED
        if isinstance(value, bool):
            return str(value).upper()
        if isinstance(value, str):
            return _unescaped(value) if "_x" in value else value
        if isinstance(value, int | float):
            return self._number_text(value, cell["style_id"])
        return day_text(value) if isinstance(value, datetime) else cell_text(value)

    def _number_text(self, value: float, style: int) -> str:
        text = cell_text(value)
        if style and value % 1 == 0:
            text = text.zfill(self._digits[style])
        if self._has_units:
            self._origin.numbers.add_with_unit(text, self._units[style])
        else:
            self._origin.numbers.add(text)
        return text

    def _number_format(self, format_id: int) -> str:
        from openpyxl.styles.numbers import BUILTIN_FORMATS, BUILTIN_FORMATS_MAX_SIZE

        custom, at = self._reader.wb._number_formats, format_id - BUILTIN_FORMATS_MAX_SIZE
        return str(custom[at] if 0 <= at < len(custom) else BUILTIN_FORMATS.get(format_id, ""))

    def _check_size(self) -> None:
        """zipfile never yields more of a part than its stated size."""
        parts = [
            part
            for part in self._reader.archive.infolist()
            if "/media/" not in part.filename or part.filename.endswith(".xml")
        ]
        if sum(part.file_size for part in parts) > MAX_WORKBOOK_BYTES or any(
            part.file_size > most_expanded(part.compress_size) for part in parts
        ):
            raise self._origin.error(
                f"the workbook expands past the limit of {MAX_WORKBOOK_BYTES // MIB} MiB, or of"
                f" {MAX_EXPANSION} times its size; save the sheet as CSV"
            )

    def _past(self, limit: str) -> Exception:
        return self._origin.error(f"a sheet goes past the limit of {limit}; save the table as CSV")


def _unit_of(number_format: str) -> str:
    """Return `%` if the format shows a fraction as a percentage, or else its currency if any."""
    if "%" in _LITERAL_PERCENT.sub("", number_format):
        return "%"
    found = _CURRENCY.search(number_format)
    return found[1] or found[2] if found else ""


def _unescaped(text: str) -> str:
    """Decode the escapes, and end lines as a text file's are read."""
    decoded = _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), text)
    return decoded.replace("\r\n", "\n").replace("\r", "\n")
