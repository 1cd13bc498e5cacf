// What a sheet adds up to, and what must be settled before it is sealed.

import { counted, figure, listing, printable, quoted } from "../formats/text.js";
import { clipped } from "./numbers.js";

const NOTE_ON_ZERO = "Both 0 and -1 count as no. If one of them is no answer, empty those cells.";

/** Returns each word that is not one of the job's answers, with the number of its rows. */
export function foreignWords({ words, meanings }) {
  const found = new Map();
  words.forEach((word, row) => {
    if (meanings.evidentCodeOf(word, row) === undefined && !meanings.awaitsNotation(word)) {
      const [spelling, count] = found.get(meanings.keyOf(word)) ?? [word, 0];
      found.set(meanings.keyOf(word), [spelling, count + 1]);
    }
  });
  return [...found.values()];
}

/** Returns a sentence on the first thing that keeps the sheet from being sealed, if any. */
export function obstacleIn(sheet) {
  const unclear = sheet.words.find((_, row) => sheet.codeAt(row) === undefined);
  if (unclear !== undefined) {
    if (sheet.meanings.awaitsNotation(unclear)) {
      return `Say how you write numbers, so that ${quoted(unclear)} is read as you mean it.`;
    }
    return `Say what ${quoted(unclear)} means, or correct it in the grid.`;
  }
  if (sheet.strays.length && !sheet.leavesStraysOut) {
    return (
      `${counted(sheet.strays.length, "row")} could not be placed. Correct your table and ` +
      "open it again, or tick the box that leaves those rows out."
    );
  }
  const { ids, codes } = sheet.answers();
  if (!sheet.isBook) return codes.some(Boolean) ? null : "Give at least one answer.";
  if (sheet.ids.length === 0) {
    return "Give your book. If you have nothing to say, add one id and leave it with no answer.";
  }
  const most = sheet.job.description.max_ids;
  if (ids.length > most) {
    return (
      `Your book has ${figure(ids.length)} ids with an answer, and this job takes at most ` +
      `${figure(most)}. Leave some out, or ask the analyst for a job with a higher --max-ids.`
    );
  }
  const misfits = ids.filter((id) => !sheet.expects(id));
  return 2 * misfits.length > ids.length ? noteOnMisfits(sheet, misfits, ids.length) : null;
}

/** Returns the tally as rows of a title and a figure, and notes to read beside it. */
export function tallyOf(sheet) {
  const { wording } = sheet.job;
  const { ids, codes } = sheet.answers();
  const given = codes.filter(Boolean).length;
  const rows = [];
  const notes = [];
  if (wording.range) {
    const numbers = sheet.words.map((word) => sheet.meanings.numberOf(word));
    const sorted = Float64Array.from(numbers.filter((number) => !Number.isNaN(number))).sort();
    const outside = sorted.filter((number) => number !== clipped(number, wording.range));
    const middle = (sorted[(given - 1) >> 1] + sorted[given >> 1]) / 2;
    rows.push(["Lowest", sorted[0]], ["Median", middle], ["Highest", sorted.at(-1)]);
    if (outside.length) notes.push(noteOnRange(wording.range, outside.length));
  } else if (wording.options) {
    rows.push(["A query's first option", codes.filter((code) => code === 1).length]);
    rows.push(["Another option", codes.filter((code) => code > 1).length]);
  } else {
    const counts = wording.labels.map(() => 0);
    for (const code of codes.filter(Boolean)) counts[code - 1]++;
    const own = foreignWords(sheet).map(([word]) => word);
    rows.push(...counts.map((count, at) => [titleOfLabel(sheet, at + 1, own), count]));
    if (countsZeroAndMinusOneAsNo(sheet)) notes.push(NOTE_ON_ZERO);
  }
  const totals = [["Answers in all", given]];
  totals.push([`${sheet.isBook ? "Ids" : "Queries"} with no answer`, sheet.ids.length - given]);
  if (sheet.strays.length) totals.push(["Rows left out", sheet.strays.length]);
  const misfits = sheet.isBook ? ids.filter((id) => !sheet.expects(id)) : [];
  if (misfits.length) notes.push(noteOnMisfits(sheet, misfits, ids.length));
  return { rows, totals, notes };
}

/** Names the source's own words beside a label, so that a wrong meaning shows in the tally. */
function titleOfLabel({ job, meanings }, code, ownWords) {
  const label = printable(job.wording.labels[code - 1]);
  const meant = ownWords.filter((word) => meanings.givenCodeOf(word) === code);
  return meant.length ? `${label} (your ${listing(meant, 5)})` : label;
}

function countsZeroAndMinusOneAsNo({ words, meanings }) {
  const countsAsNo = (word) => words.includes(word) && meanings.codeOf(word, 0) === 2;
  return meanings.isYesNo && ["0", "-1"].every(countsAsNo);
}

function noteOnRange({ low, high }, count) {
  return (
    `Outside the job's range of ${figure(low)} to ${figure(high)}: ${counted(count, "answer")}. ` +
    "Each counts as the nearer end. Check that you use the job's unit."
  );
}

function noteOnMisfits(sheet, misfits, total) {
  const example = sheet.job.wording.id_example;
  const lacksZeros = /^\d+$/.test(misfits[0] + example) && misfits[0].length < example.length;
  const remedy = lacksZeros
    ? "A spreadsheet may have dropped their leading zeros: export the ids as text."
    : "Check the column, and the ids' length, capitals and punctuation.";
  return (
    `Not written like the job's example ${quoted(example)}: ${figure(misfits.length)} of your ` +
    `${counted(total, "id")}, such as ${quoted(misfits[0])}. An id matches only one that is ` +
    `written in the very same way. ${remedy}`
  );
}
