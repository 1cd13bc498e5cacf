// When two cells say the same thing. Python: _reading/spelling.py.

// These are Python's white space, which is not quite that of `trim`.
// eslint-disable-next-line no-control-regex
const PADDING = /^[\p{White_Space}\x1c-\x1f]+|[\p{White_Space}\x1c-\x1f]+$/gu;
const INVISIBLE_PADDING = /^[\0\ufeff\u200b]+|[\0\ufeff\u200b]+$/g;
const OTHER_SPACES = /[\xa0\u1680\u2000-\u200a\u202f\u205f\u3000]/g;
const INVISIBLE_MARKS = /[\xad\u200b\u200e\u200f\u2060\ufeff]/g;
const MIDNIGHT = /^(\d{4}-\d\d-\d\d) 00:00:00$/;
const PLAIN_NUMBER = /^[+-]?\d{1,12}(\.\d{0,3})?$/;

export const YES_WORDS = ["yes", "y", "true", "1"];
export const NO_WORDS = ["no", "n", "false", "-1"];

/** Returns a cell without its padding, and with accents stored in one way. */
export function cleaned(cell) {
  const bare = cell.replace(PADDING, "").replace(INVISIBLE_PADDING, "").replace(PADDING, "");
  return bare.normalize("NFC");
}

/** Returns what the spellings of one cleaned id share. A book's ids are hashed in this form. */
export function idKey(id) {
  if (/^\p{ASCII}*$/u.test(id)) return id.replace(MIDNIGHT, "$1");
  return id.replace(OTHER_SPACES, " ").replace(INVISIBLE_MARKS, "").replace(PADDING, "");
}

/** Returns what the spellings of one answer share: "Yes" and "YES", or "1" and "1.0". */
export function wordKey(word) {
  const folded = idKey(word).normalize("NFKC").toLowerCase().replaceAll("−", "-");
  return PLAIN_NUMBER.test(folded) ? String(Number(folded)) : folded;
}
