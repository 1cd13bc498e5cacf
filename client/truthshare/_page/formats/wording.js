// A job's texts. No server sees them, so none has checked that they fit the job's description.

import { tooNew } from "./file_kinds.js";
import { Problem } from "./text.js";

export const WORDING_FIELDS = [
  ...["title", "salt", "queries", "sealed_queries", "id_example"],
  ...["labels", "options", "range"],
];

export function checkWording(wording, description) {
  if (Object.keys(wording).some((field) => !WORDING_FIELDS.includes(field))) throw tooNew("job");
  const hasSoundTitle = typeof (wording.title ?? "") === "string";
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
    queries?.length === 0 && areDistinctTexts([id_example], 1, 1) && /^[0-9a-f]{64}$/.test(salt)
  );
}

function hasSoundAnswers({ labels, options, range }, description) {
  if (description.numbers || range) {
    return description.numbers && isSoundRange(range ?? {}) && labels?.length === 0 && !options;
  }
  const count = choiceCount(description);
  if (!description.own_options) return !options && areDistinctTexts(labels, count, count);
  return (
    Array.isArray(options) &&
    options.length === description.queries &&
    options.every((own) => areDistinctTexts(own, 1, count))
  );
}

function isSoundRange({ low, high, log_scale: isLogScale, ...others }) {
  const hasEnds = [low, high].every((end) => typeof end === "number" && Math.abs(end) <= 1e100);
  const isWide = high - low >= 1e-7 * Math.max(-low, high, 1e-100);
  return hasEnds && isWide && (!isLogScale || low >= 1e-100) && Object.keys(others).length === 0;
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
