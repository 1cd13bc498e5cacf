// Step 5: the source checks the tally, and saves the sealed file.

import { obstacleIn, tallyOf } from "../answers/review.js";
import { seal } from "../formats/sealed_file.js";
import { counted, figure } from "../formats/text.js";
import { attempt, byId, element, hush, saveFile, say } from "./dom.js";
import { nameOfJob } from "./job_step.js";
import { beforeShowing, show, state } from "./progress.js";

/** The time in the latest file. A server takes a second file only if its time is later. */
let lastSealedAt = 0;
let isSealing = false;

export function setUpSealStep() {
  beforeShowing("seal", showTally);
  byId("back-to-answers").onclick = () => show("answers");
  byId("seal").onclick = () => {
    if (isSealing) return;
    isSealing = true;
    const { job, identity, group, sheet } = state;
    const work = { job, identity, sheet, name: group.own.name };
    attempt("seal-message", () => saveSealedFile(work).finally(() => (isSealing = false)));
  };
}

function showTally() {
  const obstacle = obstacleIn(state.sheet);
  if (obstacle) {
    show("answers");
    say("answers-message", "error", obstacle);
    byId("answers-message").focus();
    document.querySelector(".question:not([hidden])")?.scrollIntoView();
    return "answers";
  }
  const { rows, totals, notes } = tallyOf(state.sheet);
  const rowOf = ([title, number]) =>
    element("tr", {}, element("th", { scope: "row" }, title), element("td", {}, figure(number)));
  byId("seal-job").textContent = `${nameOfJob(state.job)}, answered by ${state.group.own.name}`;
  byId("tally").tBodies[0].replaceChildren(...rows.map(rowOf));
  byId("tally").tFoot.replaceChildren(...totals.map(rowOf));
  say("tally-notes", "warning", ...notes);
  hush("seal-message");
  byId("sealed").hidden = true;
  return "seal";
}

async function saveSealedFile({ job, identity, sheet, name }) {
  const { version } = sheet;
  byId("sealed").hidden = true;
  say("seal-message", "good", "Sealing…");
  lastSealedAt = Math.max(Date.now(), lastSealedAt + 1);
  // No step can be changed meanwhile, so the file holds just what the tally shows.
  byId("steps").inert = byId("back-to-answers").inert = true;
  const { text, receipt, leftOut } = await seal(
    job,
    identity,
    sheet.answers(),
    lastSealedAt,
  ).finally(() => (byId("steps").inert = byId("back-to-answers").inert = false));
  const fileName = `${name}-${job.id}-${clockText(lastSealedAt)}.sealed`;
  saveFile(fileName, text);
  sheet.savedVersion = version;

  hush("seal-message");
  if (leftOut) say("seal-message", "warning", noteOnRoom(leftOut));
  byId("sealed-name").textContent = fileName;
  byId("deadline").textContent = deadlineText(job.description.deadline);
  byId("receipt").textContent = receipt;
  byId("sealed").hidden = false;
  byId("sealed-title").focus();
}

/** Returns the time on the source's own clock, which tells a corrected file from the first. */
function clockText(milliseconds) {
  const local = milliseconds - new Date(milliseconds).getTimezoneOffset() * 60_000;
  return new Date(local).toISOString().slice(0, 19).replace("T", "-at-").replaceAll(":", "");
}

/** A deadline at midnight is shown as the minute before, lest it be read as a day later. */
function deadlineText(deadline) {
  if (!deadline) return "The job has no deadline, and the analyst may start it at any time.";
  const style = { dateStyle: "long", timeStyle: "short" };
  const lastMinute = new Date((deadline - 1) * 1000).toLocaleString("en-GB", style);
  return `It must be delivered by ${lastMinute}, your time, unless the analyst extends that.`;
}

function noteOnRoom(leftOut) {
  return (
    `This job has no room for ${counted(leftOut, "entry", "entries")} of the book, so those ids ` +
    "may go unanswered. That is all but impossible by chance: the analyst may have built the " +
    "job to see whether you refuse it."
  );
}
