// Entering a table's rows in the sheet. Each row is placed, or else listed with the reason.

import { Problem, counted, figure, quoted } from "../formats/text.js";
import { cleaned, idKey, wordKey } from "./spelling.js";
import { rowsOfText } from "./table.js";

/**
 * Enters the rows of a text. `origin` names the file or the paste, whose earlier strays go.
 * Returns a few sentences on what was done, and the number of earlier answers that were kept.
 */
export function placeRows(sheet, text, origin) {
  const rows = filledRows(sheet, text);
  const heading = isHeading(sheet, rows) ? rows.shift() : null;
  const earlier = [...sheet.words];
  const placed = new Map();
  const strays = [];
  for (const entry of rows) {
    const reason = place(sheet, entry, placed);
    if (reason) strays.push({ origin, ...entry, reason });
  }
  sheet.strays = [...sheet.strays.filter((stray) => stray.origin !== origin), ...strays];
  sheet.leavesStraysOut = false;
  sheet.changed();

  const replaced = earlier.filter((word, row) => word && word !== sheet.words[row]).length;
  const kept = earlier.filter((word, row) => word && !placed.has(row)).length;
  const sentences = [
    `Took ${counted(placed.size, "answer")} from ${origin}.`,
    heading && `Row ${heading.number}, ${quoted(heading.cells.join(", "))}, is read as headings.`,
    strays.length && `${counted(strays.length, "row")} could not be placed: see below.`,
    replaced && `That changed ${counted(replaced, "earlier answer")}.`,
    kept && `The grid also still has ${counted(kept, "earlier answer")}.`,
  ];
  return { summary: sentences.filter(Boolean).join(" "), kept };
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
  return rows;
}

/** The first row is one of headings if neither of its cells is like those below. */
function isHeading(sheet, [first, ...others]) {
  const [id, word = ""] = first.cells;
  if (id === "query" && word === "answer") return true;
  const isAnswer = Boolean(sheet.meanings.codeOf(word, 0)) || /^[\d.,+-]+$/.test(word);
  const isRepeated = others.some(({ cells }) => cells[1] === word);
  return !sheet.expects(id) && !isAnswer && !isRepeated && !/\d/.test(id);
}

/** Returns the reason why the row cannot be placed, if there is one. */
function place(sheet, { number, cells }, placed) {
  const [id, word] = cells;
  if (cells.length > 2) return "It has more than two columns.";
  if (idKey(id) === "") return `It has no ${sheet.isBook ? "id" : "query"}.`;
  if (word === undefined && !sheet.expects(id))
    return "It has no answer, and an unknown query or id.";
  const row = sheet.rowFor(id);
  if (row === undefined) return whyUnknown(id);
  if (word === undefined) return null;
  if (!placed.has(row)) {
    placed.set(row, number);
    sheet.words[row] = word;
  } else if (wordKey(word) !== wordKey(sheet.words[row])) {
    return `Row ${figure(placed.get(row))} gives it another answer, which is the one in the grid.`;
  }
  return null;
}

function whyUnknown(id) {
  const mayBeRespelled = /^[\d.,]+(E\+\d+)?$/.test(id);
  const hint = mayBeRespelled ? " A spreadsheet may have dropped its zeros, or rounded it." : "";
  return `The job has no such query.${hint}`;
}
