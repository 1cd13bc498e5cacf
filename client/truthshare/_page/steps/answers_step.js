// Step 4: the source types, pastes or opens its answers.

import { tableText } from "../answers/encoding.js";
import { placeRows } from "../answers/placing.js";
import { possibleAnswers } from "../formats/terms.js";
import { counted, figure, printable, quoted } from "../formats/text.js";
import { attempt, button, byId, hush, saveFile, say, whenOpened } from "./dom.js";
import { resetGrid, setUpGrid, showGrid } from "./grid.js";
import { nameOfJob } from "./job_step.js";
import { beforeShowing, show, state } from "./progress.js";
import { setUpQuestions, showQuestions } from "./questions.js";

let shownSheet = null;
let pasteCount = 0;

export function setUpAnswersStep() {
  setUpGrid(() => {
    // Undoing what came before an edit would now lose the edit.
    byId("rows-message")
      .querySelectorAll("button")
      .forEach((each) => each.remove());
    showQuestions();
    showCount();
  });
  setUpQuestions(() => {
    showGrid();
    showCount();
  });
  beforeShowing("answers", showSheet);
  whenOpened("answers", "rows-message", openTable);
  byId("answers-step").onpaste = pasteTable;
  byId("paste").onchange = takeTypedRows;
  byId("clear").onclick = clearAnswers;
  setUpAction("save-draft", saveDraft);
  setUpAction("to-tally", () => show("seal"));
}

/** Leaving a field can move the buttons, so a field keeps the focus until the click is complete. */
function setUpAction(id, action) {
  byId(id).onmousedown = (event) => event.preventDefault();
  byId(id).onclick = () => {
    byId(id).focus();
    attempt("answers-message", action);
  };
}

function showSheet() {
  const { sheet, job } = state;
  if (sheet === shownSheet) return;
  shownSheet = sheet;
  const asked = sheet.isBook
    ? `Give your whole book: every id that you have an answer for, written like ${quoted(job.wording.id_example)}.`
    : "You may leave any query without an answer.";
  byId("answers-job").textContent = nameOfJob(job);
  byId("answers-help").textContent = `${asked} Answers: ${possibleAnswers(job.wording)}.`;
  for (const place of document.querySelectorAll(".id-noun")) {
    place.textContent = sheet.isBook ? "id" : "query";
  }
  byId("new-id-form").hidden = !sheet.isBook;
  hush("rows-message");
  showEverything();
}

function showEverything() {
  resetGrid();
  showQuestions();
  showCount();
}

function showCount() {
  const { sheet } = state;
  const given = sheet.words.filter((_, row) => sheet.codeAt(row)).length;
  byId("count").textContent = sheet.isBook
    ? `${counted(given, "id")} with an answer`
    : `${figure(given)} of ${figure(sheet.ids.length)} answered`;
  hush("answers-message");
}

function openTable(bytes, fileName) {
  hush("answers-message");
  const { queries, labels, options = [] } = state.job.wording;
  const { text, guessed } = tableText(bytes, [...queries, ...labels, ...options.flat()]);
  const note =
    `The file does not say how its letters are stored, and was read as ${guessed}. If any look ` +
    "wrong, undo this, and save the file as “CSV UTF-8”.";
  takeRows(text, printable(fileName), { replaces: true, note: guessed ? note : "" });
}

/** Cells from a spreadsheet may be pasted anywhere in this step. Other text goes to its field. */
function pasteTable(event) {
  const text = event.clipboardData.getData("text/plain");
  if (event.target !== byId("paste") && !/[\t\r\n]/.test(text.trim())) return;
  event.preventDefault();
  attempt("rows-message", () => takeRows(text, `paste ${++pasteCount}`));
}

function takeTypedRows() {
  const text = byId("paste").value;
  if (text.trim() === "") return;
  attempt("rows-message", () => {
    takeRows(text, `paste ${++pasteCount}`);
    byId("paste").value = "";
  });
}

/** A file takes the place of earlier answers, and a paste adds to them. The other way is offered. */
function takeRows(text, origin, { replaces = false, note = "" } = {}) {
  const goBack = state.sheet.wayBack();
  const { summary, others } = placeRows(state.sheet, text, origin, { replaces });
  report(others ? "warning" : "good", `${summary} ${note}`, goBack);
  if (others) {
    const takeOtherwise = () => {
      goBack();
      takeRows(text, origin, { replaces: !replaces, note });
      byId("rows-message").focus();
    };
    const offer = `${replaces ? "Keep" : "Drop"} the earlier answers`;
    byId("rows-message").append(button(offer, takeOtherwise));
  }
}

function clearAnswers() {
  const goBack = state.sheet.wayBack();
  state.sheet.clear();
  report("good", "All answers are cleared.", goBack);
  byId("rows-message").focus();
}

function report(tone, sentence, goBack) {
  const undo = () => {
    goBack();
    say("rows-message", "good", "Your answers are as they were before.");
    byId("rows-message").focus();
    showEverything();
  };
  say("rows-message", tone, sentence);
  byId("rows-message").append(button("Undo", undo));
  showEverything();
}

function saveDraft() {
  const { sheet, job } = state;
  const name = `private-draft-${job.id}.csv`;
  saveFile(name, sheet.asCsv());
  sheet.savedVersion = sheet.version;
  const advice = "Anyone can read it, so do not send it. To go on later, open it in this step.";
  say("answers-message", "warning", `Look for ${name} among your downloads. ${advice}`);
}
