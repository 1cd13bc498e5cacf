// Where the page starts: it tests the browser, and sets up the five steps.

import { setUpAnswersStep } from "./answers_step.js";
import { byId } from "./dom.js";
import { setUpGroupStep } from "./group_step.js";
import { setUpJobStep } from "./job_step.js";
import { setUpKeyStep } from "./key_step.js";
import { setUpProgress } from "./progress.js";
import { setUpSealStep } from "./seal_step.js";

async function hasBothCurves() {
  try {
    await crypto.subtle.generateKey("Ed25519", false, ["sign"]);
    await crypto.subtle.generateKey("X25519", false, ["deriveBits"]);
    return true;
  } catch {
    return false;
  }
}

// The notice on old browsers is there from the start, for one that cannot even read this script.
if (await hasBothCurves()) {
  setUpProgress();
  setUpKeyStep();
  setUpGroupStep();
  setUpJobStep();
  setUpAnswersStep();
  setUpSealStep();
  byId("old-browser").hidden = true;
  byId("steps").hidden = byId("key-step").hidden = false;
}
