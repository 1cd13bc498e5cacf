// Telling a source's files apart, so that one in the wrong place gets a helpful sentence.

import { Problem } from "./text.js";

const FILE_KINDS = {
  key: "a key",
  card: "a card",
  group: "a group file",
  job: "a job file",
  sealed: "a sealed file",
};

const WHAT_TO_OPEN = {
  key: "Open your own key, whose name ends in .key.",
  group: "Open the group file from the analyst, or ask for it again.",
  job: "Open the job file from the analyst, or ask for it again.",
};

/** Returns a key file's text, or another file's JSON. Throws unless the file is of that kind. */
export function contentOf(text, wanted) {
  const content = parsedJson(text) ?? text;
  const found = kindOf(content);
  if (found === wanted) return content;
  const finding = Object.keys(FILE_KINDS).includes(found)
    ? `That is ${FILE_KINDS[found]}, not ${FILE_KINDS[wanted]}.`
    : `That is not ${FILE_KINDS[wanted]}, or not all of one.`;
  throw new Problem(`${finding} ${WHAT_TO_OPEN[wanted]}`);
}

export function tooNew(what) {
  return new Problem(
    `This ${what} is from a newer truthshare than this page. Ask your IT for the newer page.`,
  );
}

function kindOf(content) {
  if (typeof content !== "string") return content.description ? "job" : content.truthshare;
  if (content.includes("-----BEGIN PRIVATE KEY-----")) return "key";
  return content.includes("-----BEGIN TRUTHSHARE SEALED FILE-----") ? "sealed" : null;
}

function parsedJson(text) {
  try {
    return JSON.parse(text);
  } catch {
    return null;
  }
}
