// All that a source has entered for one job, in its own words.

import { patternLike } from "./id_pattern.js";
import { Meanings } from "./meanings.js";
import { cleaned, idKey } from "./spelling.js";
import { csvOf, defused } from "./table.js";

export class Sheet {
  /** The rows that could not be placed, each with its origin, row number, cells and reason. */
  strays = [];
  leavesStraysOut = false;
  /** Grows with each change, so that a saved file can be told from one that is out of date. */
  version = 0;
  savedVersion = 0;
  #fitsExample;
  #rowByKey = new Map();
  #rowBySpelling = new Map();

  constructor(job) {
    this.job = job;
    this.isBook = Boolean(job.description.max_ids);
    this.#fitsExample = patternLike(job.wording.id_example ?? "");
    this.meanings = new Meanings(job);
    /** The job's queries, or the ids of a book as they are hashed. */
    this.ids = [...job.wording.queries];
    this.words = this.ids.map(() => "");
    // A query's very text comes before a likeness of it, as in a CSV file that we have written.
    this.ids.forEach((id, row) => this.#rowByKey.set(idKey(cleaned(defused(id))), row));
    this.ids.forEach((id, row) => this.#rowByKey.set(idKey(cleaned(id)), row));
    this.ids.forEach((id, row) => this.#rowBySpelling.set(id, row));
  }

  /** Returns undefined for an id that the sheet lacks. */
  rowOf(id) {
    return this.#rowBySpelling.get(id) ?? this.#rowByKey.get(idKey(id));
  }

  /** Returns the id's row. A book gains one if it must. */
  rowFor(id) {
    if (this.isBook && this.rowOf(id) === undefined) {
      this.#rowByKey.set(idKey(id), this.ids.length);
      this.ids.push(idKey(id));
      this.words.push("");
    }
    return this.rowOf(id);
  }

  /** Says whether the id is one of the job's queries, or is written like a book's example. */
  expects(id) {
    if (!this.isBook) return this.rowOf(id) !== undefined;
    return this.#fitsExample(idKey(id));
  }

  codeAt(row) {
    return this.meanings.codeOf(this.words[row], row);
  }

  changed() {
    this.version++;
  }

  get hasUnsavedWork() {
    return this.version !== this.savedVersion;
  }

  /** Returns a function that brings back the rows and strays as they are now. */
  wayBack() {
    const earlier = { ids: [...this.ids], words: [...this.words], strays: this.strays };
    const rowByKey = new Map(this.#rowByKey);
    return () => {
      Object.assign(this, earlier);
      this.#rowByKey = rowByKey;
      this.leavesStraysOut = false;
      this.changed();
    };
  }

  clear() {
    if (this.isBook) {
      this.ids = [];
      this.#rowByKey = new Map();
    }
    this.words = this.ids.map(() => "");
    this.strays = [];
    this.changed();
  }

  /** Returns what is sealed: a code for each query, or a book's ids that have an answer. */
  answers() {
    const rows = [...this.ids.keys()].filter((row) => !this.isBook || this.codeAt(row));
    return { ids: rows.map((row) => this.ids[row]), codes: rows.map((row) => this.codeAt(row)) };
  }

  /** Returns all the rows as CSV, strays included, with the job's word for each that has one. */
  asCsv() {
    const rows = this.ids.map((id, row) => {
      const code = this.codeAt(row);
      const label = this.meanings.labelsOf(row)[code - 1];
      return [id, code === 0 ? "" : (label ?? this.words[row])];
    });
    return csvOf([["query", "answer"], ...rows, ...this.strays.map((stray) => stray.cells)]);
  }
}
