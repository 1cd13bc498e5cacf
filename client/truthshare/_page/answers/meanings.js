// What each of the source's words means. A code is 0 for no answer. Otherwise it counts the
// query's possible answers from 1, or is that of a number.

import { codeOfNumber, needsNotation, numberIn } from "./numbers.js";
import { NO_WORDS, YES_WORDS, wordKey } from "./spelling.js";

export class Meanings {
  /** The source's decimal mark, once it has said which. */
  notation = null;
  #chosen = new Map();
  #keys = new Map();

  constructor({ description, wording }) {
    this.wording = wording;
    this.isYesNo = !description.classes && !description.numbers;
  }

  /** Returns the possible answers to the query in that row. A job of numbers has none. */
  labelsOf(row) {
    return this.wording.options?.[row] ?? this.wording.labels;
  }

  /** Returns undefined while the source has yet to say what the word means. */
  codeOf(word, row) {
    return this.evidentCodeOf(word, row) ?? this.givenCodeOf(word);
  }

  /** Returns the code of a word that is empty, one of the job's own answers, or a number. */
  evidentCodeOf(word, row) {
    if (word === "") return 0;
    if (this.wording.range) {
      const number = this.numberOf(word);
      return Number.isNaN(number) ? undefined : codeOfNumber(number, this.wording.range);
    }
    const labels = this.labelsOf(row);
    if (labels.includes(word)) return 1 + labels.indexOf(word);
    const at = labels.findIndex((label) => this.keyOf(label) === this.keyOf(word));
    return at < 0 ? undefined : 1 + at;
  }

  /** Returns the code that the source has chosen, or else that of a usual word for yes or no. */
  givenCodeOf(word) {
    const key = this.keyOf(word);
    if (this.#chosen.has(key) || !this.isYesNo) return this.#chosen.get(key);
    if (YES_WORDS.includes(key)) return 1;
    return NO_WORDS.includes(key) ? 2 : undefined;
  }

  /** Gives a code to a word that is not one of the job's, in whatever letter case. */
  choose(word, code) {
    this.#chosen.set(this.keyOf(word), code);
  }

  numberOf(word) {
    return this.awaitsNotation(word) ? NaN : numberIn(word, this.notation ?? "point");
  }

  awaitsNotation(word) {
    return Boolean(this.wording.range) && !this.notation && needsNotation(word);
  }

  keyOf(word) {
    if (!this.#keys.has(word)) this.#keys.set(word, wordKey(word));
    return this.#keys.get(word);
  }
}
