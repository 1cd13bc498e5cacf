// Step 3: the source opens the job file, and reads its terms.

import { Sheet } from "../answers/sheet.js";
import { readJob } from "../formats/job.js";
import {
  rowsOnWhatIsAsked,
  rowsOnWhoTakesPart,
  signedTerms,
  warningsOn,
} from "../formats/terms.js";
import { printable } from "../formats/text.js";
import { byId, contentOfBytes, definitions, element, hush, say, whenOpened } from "./dom.js";
import { beforeShowing, settle, show, state } from "./progress.js";

export function setUpJobStep() {
  whenOpened("job", "job-message", openJob);
  beforeShowing("job", () => {
    byId("terms").hidden = !state.job;
    hush("job-message");
  });
  byId("accept").onclick = () => {
    const { job, sheets } = state;
    if (!sheets.has(job.id)) sheets.set(job.id, new Sheet(job));
    settle("sheet", sheets.get(job.id));
    show("answers");
  };
}

export function nameOfJob(job) {
  return printable(job.wording.title || `Job ${job.id}`);
}

async function openJob(bytes) {
  settle("job", null);
  byId("terms").hidden = true;
  const job = await readJob(contentOfBytes(bytes, "job"), state.group);
  settle("job", job);

  byId("job-name").textContent = nameOfJob(job);
  say("job-warnings", "warning", ...warningsOn(job, state.group));
  const part = (title, rows) => [element("h4", {}, title), definitions(rows)];
  const texts = signedTerms(job);
  const signer = (at) => (texts.length === 1 ? "both servers" : `server ${at + 1}`);
  byId("rows-of-terms").replaceChildren(
    ...part("What is asked", [["Job", job.id], ...rowsOnWhatIsAsked(job)]),
    ...part("Who takes part", rowsOnWhoTakesPart(job, state.group)),
    ...texts.flatMap((rows, at) => part(`The terms, as signed by ${signer(at)}`, rows)),
  );
  byId("terms").hidden = false;
  byId("job-name").focus();
}
