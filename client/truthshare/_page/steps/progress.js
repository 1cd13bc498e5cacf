// What the source has done so far, and the step that it sees. None of it is stored anywhere.

import { byId } from "./dom.js";

export const state = {
  /** The key that was opened. */
  identity: null,
  /** The group, once its fingerprint has agreed. */
  group: null,
  /** The job, once it has passed every check. */
  job: null,
  /** The job's answers, once its terms are accepted. */
  sheet: null,
  /** Every sheet so far by its source and job, so that going back a step loses none. */
  sheets: new Map(),
  hasUnsavedKey: false,
};

const STEP_NEEDS = { key: null, group: "identity", job: "group", answers: "sheet", seal: "sheet" };
const preparations = {};

/** `prepare` runs whenever the step is about to be shown. It may return another step to show. */
export function beforeShowing(step, prepare) {
  preparations[step] = prepare;
}

export function show(wanted) {
  const step = preparations[wanted]?.() ?? wanted;
  for (const each of Object.keys(STEP_NEEDS)) {
    byId(`${each}-step`).hidden = each !== step;
    byId(`to-${each}`).ariaCurrent = each === step ? "step" : null;
  }
  if (step !== wanted) return;
  byId(`${step}-title`).focus();
  window.scrollTo(0, 0);
}

/** Records what a step has found. All that was checked against the earlier finding is dropped. */
export function settle(name, value) {
  const inOrder = ["identity", "group", "job", "sheet"];
  for (const later of inOrder.slice(inOrder.indexOf(name))) state[later] = null;
  state[name] = value;
  for (const [step, need] of Object.entries(STEP_NEEDS)) {
    byId(`to-${step}`).disabled = need !== null && !state[need];
  }
}

export function setUpProgress() {
  for (const step of Object.keys(STEP_NEEDS)) byId(`to-${step}`).onclick = () => show(step);
  window.addEventListener("beforeunload", (event) => {
    const hasUnsavedAnswers = [...state.sheets.values()].some((sheet) => sheet.hasUnsavedWork);
    if (state.hasUnsavedKey || hasUnsavedAnswers) event.preventDefault();
  });
}
