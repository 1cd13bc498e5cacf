// Rows of cells, as a spreadsheet copies them or saves them as CSV.

import { Problem, figure } from "../formats/text.js";

const SEPARATORS = ["\t", ";", ",", "|"];
const SAMPLE_ROWS = 200;

// Python: _model/spreadsheets.py.
const FORMULA_START = /^[=+\-@\t\r]/;
const SIGNED_NUMBER = /^[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$/;
const FORMULA_INSIDE = /(?<=[;\t\r\n])(?=[" ]*[=+@-])|(?<=\|)(?="*=)|(?<= )(?="*=(\S|$))/g;

/** Splits text by the separator that gives the most rows of an expected id and one answer. */
export function rowsOfText(text, isExpectedId) {
  const declared = /^"?sep=(.)"?\r?\n/i.exec(text);
  const body = declared ? text.slice(declared[0].length) : text;
  const scoreOf = (separator) => {
    const { rows } = split(body, separator, SAMPLE_ROWS);
    const divided = rows.filter((cells) => cells.length > 1);
    const pairs = divided.filter((cells) => !cells.slice(2).some(Boolean));
    return pairs.length + 2 * divided.filter(([id]) => isExpectedId(id)).length;
  };
  const scores = SEPARATORS.map(scoreOf);
  const separator = declared?.[1] ?? SEPARATORS[scores.indexOf(Math.max(...scores))];
  const { rows, endsInQuotes } = split(body, separator, Infinity);
  if (endsInQuotes) {
    throw new Problem(
      `Row ${figure(rows.length)} opens a quotation mark that is never closed, so nothing was ` +
        "taken. Correct that row, or save the table from your spreadsheet as CSV.",
    );
  }
  return rows;
}

function split(text, separator, mostRows) {
  const rows = [];
  let cells = [];
  let at = 0;
  while (at < text.length && rows.length < mostRows) {
    let cell = "";
    if (text[at] === '"') {
      const closing = closingQuote(text, at);
      if (closing < 0) return { rows: [...rows, cells], endsInQuotes: true };
      cell = text.slice(at + 1, closing).replaceAll('""', '"');
      at = closing + 1;
    }
    const start = at;
    while (at < text.length && text[at] !== separator && !"\r\n".includes(text[at])) at++;
    cells.push(cell + text.slice(start, at));
    if (text[at] !== separator || at === text.length - 1) {
      rows.push(cells);
      cells = [];
    }
    at += text.startsWith("\r\n", at) ? 2 : 1;
  }
  return { rows, endsInQuotes: false };
}

/** Within quotation marks, a doubled one stands for itself. */
function closingQuote(text, opening) {
  let at = text.indexOf('"', opening + 1);
  while (at >= 0 && text[at + 1] === '"') at = text.indexOf('"', at + 2);
  return at;
}

/** Puts an apostrophe before whatever a spreadsheet would run as a formula. */
export function defused(cell) {
  const isFormula = FORMULA_START.test(cell) && !SIGNED_NUMBER.test(cell);
  return (isFormula ? `'${cell}` : cell).replace(FORMULA_INSIDE, "'");
}

/** The mark at the start tells Excel that the text is UTF-8. */
export function csvOf(rows) {
  const inQuotes = (cell) => `"${defused(cell).replaceAll('"', '""')}"`;
  return `\ufeff${rows.map((cells) => `${cells.map(inQuotes).join(",")}\r\n`).join("")}`;
}
