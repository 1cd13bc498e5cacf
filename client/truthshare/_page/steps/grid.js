// The grid, with a row for each query or id, in which the source types or corrects its answers.

import { clipped } from "../answers/numbers.js";
import { cleaned, idKey } from "../answers/spelling.js";
import { figure, printable, quoted } from "../formats/text.js";
import { byId, element } from "./dom.js";
import { Pager } from "./pager.js";
import { state } from "./progress.js";

const ROW_FILTERS = {
  all: () => true,
  unanswered: (sheet, row) => sheet.codeAt(row) === 0,
  doubtful: (sheet, row) => doubtOn(sheet, row) !== "",
};

let gridPager;
let afterEdit;
/** The id that was last added to a book by hand, which is shown first so that it is in view. */
let addedId = null;

export function setUpGrid(whenEdited) {
  afterEdit = whenEdited;
  gridPager = new Pager("grid", 25, cellsOfRow);
  byId("search").oninput = byId("filter").onchange = () => showGrid({ fromStart: true });
  byId("grid").onkeydown = moveOnEnter;
  byId("new-id-form").onsubmit = (event) => {
    event.preventDefault();
    addId(cleaned(byId("new-id").value));
  };
}

export function showGrid(options) {
  const { sheet } = state;
  const sought = byId("search").value.trim().toLowerCase();
  const passes = ROW_FILTERS[byId("filter").value];
  const isSought = (row) => sheet.ids[row].toLowerCase().includes(sought);
  const rows = [...sheet.ids.keys()].filter((row) => isSought(row) && passes(sheet, row));

  const addedRow = sheet.isBook && addedId !== null ? sheet.rowOf(addedId) : undefined;
  const first = rows.filter((row) => row === addedRow);
  gridPager.show([...first, ...rows.filter((row) => row !== addedRow)], options);
  byId("no-rows").hidden = rows.length > 0;
}

export function resetGrid() {
  byId("search").value = "";
  byId("filter").value = "all";
  showGrid({ fromStart: true });
}

/** Returns a list of the labels, in which each option's value is its code. */
export function choiceList(labels, code, unsettledText) {
  const list = element("select", { autocomplete: "off" });
  if (code === undefined)
    list.append(element("option", { value: "", disabled: true }, unsettledText));
  list.append(element("option", { value: 0 }, "(no answer)"));
  list.append(...labels.map((label, at) => element("option", { value: at + 1 }, printable(label))));
  list.value = code ?? "";
  return list;
}

function cellsOfRow(row) {
  const { sheet } = state;
  const labels = sheet.meanings.labelsOf(row);
  const word = sheet.words[row];
  const field = sheet.job.wording.range
    ? element("input", { value: word, autocomplete: "off", spellcheck: false })
    : choiceList(labels, sheet.codeAt(row), quoted(word));
  const doubt = element("small", { id: `doubt-${row}` }, doubtOn(sheet, row));
  field.ariaLabel = `Answer to ${printable(sheet.ids[row])}`;
  field.setAttribute("aria-describedby", doubt.id);
  field.oninput = () => {
    const isList = field.tagName === "SELECT";
    sheet.words[row] = isList ? (labels[field.value - 1] ?? "") : cleaned(field.value);
    sheet.changed();
  };
  field.onchange = () => {
    field.oninput();
    doubt.textContent = doubtOn(sheet, row);
    afterEdit();
  };
  return [printable(sheet.ids[row]), element("div", {}, field, doubt)];
}

/** Returns a few words on what is amiss in the row, or none. */
function doubtOn(sheet, row) {
  const { range } = sheet.job.wording;
  const word = sheet.words[row];
  if (sheet.meanings.awaitsNotation(word)) return "Say above how you write numbers.";
  if (sheet.codeAt(row) === undefined) return range ? "Not a number." : "Not one of the answers.";
  if (sheet.isBook && word && !sheet.expects(sheet.ids[row]))
    return "The id is unlike the example.";
  if (range && sheet.codeAt(row)) {
    const number = sheet.meanings.numberOf(word);
    if (clipped(number, range) !== number) return `Counts as ${figure(clipped(number, range))}.`;
  }
  return "";
}

/** Enter goes to the next row and Shift+Enter to the one before, as in a spreadsheet. */
function moveOnEnter(event) {
  if (event.key !== "Enter") return;
  event.preventDefault();
  const fields = () => [...byId("grid").querySelectorAll("input, select")];
  const step = event.shiftKey ? -1 : 1;
  const neighbour = fields()[fields().indexOf(event.target) + step];
  if (neighbour) return neighbour.focus();
  // A field reports its change when it loses the focus, which it must do before it is removed.
  event.target.blur();
  if (gridPager.turn(step))
    return fields()
      .at(step > 0 ? 0 : -1)
      .focus();
  (step > 0 ? byId("to-tally") : event.target).focus();
}

function addId(id) {
  if (idKey(id) === "") return;
  addedId = state.sheet.ids[state.sheet.rowFor(id)];
  byId("new-id").value = "";
  resetGrid();
  byId("grid").querySelector("input, select").focus();
}
