// Answers that are numbers: how people write them, and their place in the job's range.
// Python: _model/number_range.py.

const STEPS = 2 ** 24 - 1;

const NOTATIONS = {
  point: /^[+-]?(\d+|[1-9]\d{0,2}([, '’]\d{3})+|(?=\.\d))(\.\d*)?(e[+-]?\d+)?$/i,
  comma: /^[+-]?(\d+|[1-9]\d{0,2}([. '’]\d{3})+|(?=,\d))(,\d*)?(e[+-]?\d+)?$/i,
};

/** Reads a number whose decimal mark is a "point" or a "comma". Returns NaN for any other text. */
export function numberIn(word, notation) {
  const text = word.replace(/\p{Zs}/gu, " ").replace("−", "-");
  if (!NOTATIONS[notation].test(text)) return NaN;
  const ungrouped = text.replace(notation === "point" ? /[, '’]/g : /[. '’]/g, "");
  return Number(ungrouped.replace(",", "."));
}

/** Says whether the source must be asked for its decimal mark: "1,500" is 1.5 or 1500. */
export function needsNotation(word) {
  if (!/[.,]/.test(word)) return false;
  const withComma = numberIn(word, "comma");
  return !Number.isNaN(withComma) && withComma !== numberIn(word, "point");
}

export function clipped(number, { low, high }) {
  return Math.min(Math.max(number, low), high);
}

/** Returns 1 more than the number's steps above the low end of the range. */
export function codeOfNumber(number, range) {
  const scaled = range.log_scale ? Math.log : (value) => value;
  const [low, high] = [scaled(range.low), scaled(range.high)];
  return 1 + Math.round(((scaled(clipped(number, range)) - low) / (high - low)) * STEPS);
}
