"""What a file knows of its numbers beyond their text, which is all that its cells pass on."""

import re

_TWO_READINGS = re.compile(r"-?[1-9][0-9]{0,2}\.[0-9]{3}")
"""As text, such a number could also be one with a separator of thousands."""


class StoredNumbers:
    """The texts that a workbook, JSON or Parquet holds as numbers, where that matters."""

    def __init__(self) -> None:
        self._units: dict[str, str] = {}

    def add(self, text: str) -> str:
        """Note a number that has no unit, and return its text."""
        if _TWO_READINGS.fullmatch(text):
            self._units[text] = ""
        return text

    def add_with_unit(self, text: str, unit: str) -> None:
        """Note a number that a workbook shows with `%` or a currency, or with none as ""."""
        # Cells are known by their text alone, so one that has several units counts as having none.
        self._units[text] = unit if self._units.get(text, unit) == unit else ""

    def unit_of(self, text: str) -> str | None:
        """Return the unit of a stored number, or None if the text is not known to be one."""
        return self._units.get(text)
