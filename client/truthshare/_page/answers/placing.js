// Entering a table's rows in the sheet. Each row is placed, or else listed with the reason.

import { Problem, counted, figure, quoted } from "../formats/text.js";
import { cleaned, idKey, wordKey } from "./spelling.js";
import { defused, rowsOfText } from "./table.js";

const SPREADSHEET_ERROR = /^#(N\/A|[A-Z/0]+[!?])$/;

/**
 * Enters the rows of a text, beside all that the sheet holds or in its place. `origin` names the
 * file or the paste. Returns a few sentences on what was done, and the number of earlier answers
 * that the rows do not mention. If it throws, the sheet is as it was.
 */
export function placeRows(sheet, text, origin, { replaces }) {
  const rows = filledRows(sheet, text);
  const heading = headingAmong(sheet, rows);
  const earlier = sheet.ids.map((id, row) => [id, sheet.words[row]]).filter(([, word]) => word);
  if (replaces) sheet.clear();
  const placed = new Map();
  const strays = [];
  for (const entry of rows.filter((each) => each !== heading)) {
    const reason = place(sheet, entry, placed);
    if (reason) strays.push({ origin, ...entry, reason });
  }
  sheet.strays = [...sheet.strays, ...strays];
  sheet.leavesStraysOut = false;
  sheet.changed();

  const mentioned = earlier.filter(([id]) => placed.has(sheet.rowOf(id)));
  const changed = mentioned.filter(([id, word]) => word !== sheet.words[sheet.rowOf(id)]).length;
  const others = earlier.length - mentioned.length;
  const sentences = [
    `Took ${counted(placed.size, "answer")} from ${origin}.`,
    heading && `Row ${heading.number}, ${quoted(heading.cells.join(", "))}, is read as headings.`,
    strays.length && `${counted(strays.length, "row")} could not be placed: see below.`,
    changed && `That changed ${counted(changed, "earlier answer")}.`,
    others &&
      `${replaces ? "Dropped" : "Kept"} ${counted(others, "earlier answer")} that it lacks.`,
  ];
  return { summary: sentences.filter(Boolean).join(" "), others };
}

/** Returns the rows that are not empty, each with its number and its cells up to the last full one. */
function filledRows(sheet, text) {
  const rows = [];
  rowsOfText(text, (id) => sheet.expects(cleaned(id))).forEach((uncleaned, at) => {
    const cells = uncleaned.map(cleaned);
    while (cells.at(-1) === "") cells.pop();
    if (cells.length) rows.push({ number: at + 1, cells });
  });
  // The third column of `truthshare template` only reminds the source of each query's options.
  if (rows[0]?.cells.join() === "query,answer,options") {
    for (const row of rows) row.cells = row.cells.slice(0, row.cells[1] ? 2 : 1);
  }
  const tooWide = rows.filter(({ cells }) => cells.length > 2);
  if (2 * tooWide.length > rows.length || !rows.some(({ cells }) => cells.length === 2)) {
    throw new Problem(
      `Nothing was taken, since this page needs just two columns: the ` +
        `${sheet.isBook ? "id" : "query"}, and then your answer. Put those side by side, or use ` +
        "the command line's `truthshare submit`, which reads other layouts.",
    );
  }
  const isSwapped = ({ cells: [first, second = ""] }) =>
    !sheet.expects(first) && sheet.expects(second);
  if (2 * rows.filter(isSwapped).length > rows.length) {
    throw new Problem(
      "Nothing was taken, since the columns seem swapped. Put your answers second.",
    );
  }
  return rows;
}

/** Returns the first row of two cells, if neither is like those below it. */
function headingAmong(sheet, rows) {
  const at = rows.findIndex(({ cells }) => cells.length === 2 || sheet.expects(cells[0]));
  const [id, word = ""] = rows[at].cells;
  if (id === "query" && word === "answer") return rows[at];
  const isAnswer = Boolean(sheet.meanings.codeOf(word, 0)) || /^[\d.,+-]+$/.test(word);
  const isRepeated = rows.slice(at + 1).some(({ cells }) => cells[1] === word);
  const isId = sheet.expects(id) || /\d/.test(id);
  return isId || isAnswer || isRepeated ? null : rows[at];
}

/** Returns the reason why the row cannot be placed, if there is one. */
function place(sheet, { number, cells }, placed) {
  const noun = sheet.isBook ? "id" : "query";
  const id = undefused(cells[0], (text) => sheet.expects(text));
  if (cells.length > 2) return "It has more than two columns.";
  if (idKey(id) === "") return `It has no ${noun}.`;
  if (!sheet.expects(id) && cells.length === 1) return `It has an unknown ${noun}, and no answer.`;
  if (!sheet.expects(id) && SPREADSHEET_ERROR.test(id)) return "That is a spreadsheet's error.";
  const row = sheet.rowFor(id);
  if (row === undefined) return whyUnknown(id);
  if (cells.length === 1) return null;

  const word = undefused(cells[1], (text) => sheet.meanings.evidentCodeOf(text, row) > 0);
  if (!placed.has(row)) {
    placed.set(row, number);
    sheet.words[row] = word;
    return null;
  }
  const first = sheet.words[row];
  // With a decimal comma, 1.500 is not 1.5.
  const agrees = sheet.job.wording.range ? word === first : wordKey(word) === wordKey(first);
  if (agrees) return null;
  return `Row ${figure(placed.get(row))} says ${quoted(first)} of the same ${noun}. That still counts, unless you change it in the grid.`;
}

/** Takes out the apostrophes that a draft has put in, if the cell is known only without them. */
function undefused(cell, isKnown) {
  if (!cell.includes("'") || isKnown(cell)) return cell;
  const originals = [cell.slice(1), cell.replaceAll("'", "")];
  return originals.find((text) => defused(text) === cell && isKnown(text)) ?? cell;
}

function whyUnknown(id) {
  const mayBeRespelled = /^[\d.,]+(E\+\d+)?$/.test(id);
  const hint = mayBeRespelled ? " A spreadsheet may have dropped its zeros, or rounded it." : "";
  return `The job has no such query.${hint}`;
}
