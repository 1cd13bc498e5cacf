// A job's texts. No server sees them, so none has checked that they fit the job's description.

import { NO_WORDS, YES_WORDS, wordKey } from "../answers/spelling.js";
import { tooNew } from "./file_kinds.js";
import { Problem } from "./text.js";

const LONGEST_TITLE = 200;

export const WORDING_FIELDS = [
  ...["title", "salt", "queries", "sealed_queries", "id_example"],
  ...["labels", "options", "range"],
];

export function checkWording(wording, description) {
  if (Object.keys(wording).some((field) => !WORDING_FIELDS.includes(field))) throw tooNew("job");
  const hasSoundTitle = isShortText(wording.title ?? "");
  if (
    !hasSoundTitle ||
    !hasSoundQueries(wording, description) ||
    !hasSoundAnswers(wording, description)
  ) {
    throw new Problem("The parts of this job file do not match. Get it again from the analyst.");
  }
}

/** Returns the number of possible answers to a query, which is two in a yes/no job. */
export function choiceCount(description) {
  return description.classes || 2;
}

function hasSoundQueries({ queries, id_example, salt }, description) {
  if (!description.max_ids)
    return areDistinctTexts(queries, description.queries, description.queries);
  return (
    queries?.length === 0 &&
    id_example !== "" &&
    isShortText(id_example) &&
    /^[0-9a-f]{64}$/.test(salt)
  );
}

function hasSoundAnswers({ labels, options, range }, description) {
  if (description.numbers || range) {
    return description.numbers && isSoundRange(range ?? {}) && labels?.length === 0 && !options;
  }
  const count = choiceCount(description);
  if (!description.own_options) {
    return (
      !options &&
      areLabels(labels, count, count) &&
      (description.classes > 0 || areYesAndNo(labels))
    );
  }
  return (
    labels?.length === 0 &&
    Array.isArray(options) &&
    options.length === description.queries &&
    options.every((own) => areLabels(own, 1, count))
  );
}

function isSoundRange({ low, high, log_scale: isLogScale, ...others }) {
  const hasEnds = [low, high].every((end) => typeof end === "number" && Math.abs(end) <= 1e100);
  const isWide = high - low >= 1e-7 * Math.max(-low, high, 1e-100);
  return hasEnds && isWide && (!isLogScale || low >= 1e-100) && Object.keys(others).length === 0;
}

function isShortText(text) {
  return typeof text === "string" && [...text].length <= LONGEST_TITLE;
}

function areLabels(texts, fewest, most) {
  return areDistinctTexts(texts, fewest, most) && new Set(texts.map(wordKey)).size === texts.length;
}

function areYesAndNo([yes, no]) {
  return YES_WORDS.includes(wordKey(yes)) && [...NO_WORDS, "0"].includes(wordKey(no));
}

function areDistinctTexts(texts, fewest, most) {
  return (
    Array.isArray(texts) &&
    texts.length >= fewest &&
    texts.length <= most &&
    texts.every((text) => typeof text === "string" && text !== "") &&
    new Set(texts).size === texts.length
  );
}
