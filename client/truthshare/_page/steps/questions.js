// What the page asks of the rows that it was given: what words mean, how numbers are written, and
// whether to leave out the rows that it cannot place.

import { needsNotation } from "../answers/numbers.js";
import { foreignWords } from "../answers/review.js";
import { counted, figure, printable, quoted } from "../formats/text.js";
import { byId } from "./dom.js";
import { choiceList } from "./grid.js";
import { Pager } from "./pager.js";
import { state } from "./progress.js";

let wordPager;
let strayPager;

export function setUpQuestions(whenAnswered) {
  wordPager = new Pager("words", 10, (entry) => cellsOfWord(entry, whenAnswered));
  strayPager = new Pager("strays", 10, ({ origin, number, cells, reason }) => [
    `Row ${figure(number)} of ${origin}`,
    cells.slice(0, 5).map(quoted).join(", "),
    reason,
  ]);
  byId("notation").onchange = () => {
    state.sheet.meanings.notation = byId("notation").value;
    state.sheet.changed();
    showQuestions();
    whenAnswered();
  };
  byId("leave-out").onchange = () => {
    state.sheet.leavesStraysOut = byId("leave-out").checked;
    whenAnswered();
  };
}

export function showQuestions() {
  const { sheet } = state;
  const words = foreignWords(sheet);
  wordPager.show(words);
  byId("words-question").hidden = words.length === 0;

  const { notation } = sheet.meanings;
  const asksNotation = sheet.job.wording.range && (notation || sheet.words.some(needsNotation));
  byId("notation").value = notation ?? "";
  byId("notation-question").hidden = !asksNotation;

  strayPager.show(sheet.strays);
  byId("strays-title").textContent = `${counted(sheet.strays.length, "row")} could not be placed`;
  byId("leave-out").checked = sheet.leavesStraysOut;
  byId("strays-question").hidden = sheet.strays.length === 0;
}

/** Where queries share no labels, a foreign word can only be no answer, or be corrected. */
function cellsOfWord([word, count], whenAnswered) {
  const { sheet } = state;
  const list = choiceList(sheet.job.wording.labels, sheet.meanings.givenCodeOf(word), "Choose…");
  list.ariaLabel = `Meaning of ${printable(word)}`;
  list.onchange = () => {
    sheet.meanings.choose(word, Number(list.value));
    sheet.changed();
    whenAnswered();
  };
  return [quoted(word), figure(count), list];
}
