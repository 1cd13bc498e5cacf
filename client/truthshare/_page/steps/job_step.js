// Step 3: the source opens the job file, and reads its terms.

import { Sheet } from "../answers/sheet.js";
import { toHex } from "../formats/bytes.js";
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
    const { identity, job, sheets } = state;
    const place = identity.certificate.fingerprint + toHex(job.hash);
    if (!sheets.has(place)) sheets.set(place, new Sheet(job));
    settle("sheet", sheets.get(place));
    show("answers");
  };
}

export function nameOfJob(job) {
  return printable(job.wording.title || `Job ${job.id}`);
}

/** The signed terms put commands between backticks. */
function withCommands([title, text]) {
  const pieces = text.split("`").map((piece, at) => (at % 2 ? element("code", {}, piece) : piece));
  return [title, element("span", {}, ...pieces)];
}

async function openJob(bytes) {
  settle("job", null);
  byId("terms").hidden = true;
  const job = await readJob(contentOfBytes(bytes, "job"), state.group);

  byId("job-name").textContent = nameOfJob(job);
  say("job-warnings", "warning", ...warningsOn(job, state.group));
  const part = (title, rows) => [element("h4", {}, title), definitions(rows)];
  const texts = signedTerms(job);
  const signer = (at) => (texts.length === 1 ? "both servers" : `server ${at + 1}`);
  byId("rows-of-terms").replaceChildren(
    ...part("What is asked", [["Job", job.id], ...rowsOnWhatIsAsked(job)]),
    ...part("Who takes part", rowsOnWhoTakesPart(job, state.group)),
    ...texts.flatMap((rows, at) =>
      part(`The terms, as signed by ${signer(at)}`, rows.map(withCommands)),
    ),
  );
  // Only now can it be accepted, so no failure above can leave another job's terms in its place.
  settle("job", job);
  byId("terms").hidden = false;
  byId("job-name").focus();
}
