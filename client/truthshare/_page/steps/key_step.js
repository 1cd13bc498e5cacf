// Step 1: the source opens its key, or makes one and a card.

import { checkName, makeCardFile } from "../formats/card.js";
import { makeKeyFile, readKeyFile } from "../formats/identity.js";
import { printable } from "../formats/text.js";
import { attempt, button, byId, contentOfBytes, hush, saveFile, say, whenOpened } from "./dom.js";
import { settle, show, state } from "./progress.js";

export function setUpKeyStep() {
  whenOpened("key", "key-message", openKey);
  byId("new-key-form").onsubmit = (event) => {
    event.preventDefault();
    attempt("new-key-message", makeKey);
  };
}

async function openKey(bytes) {
  const identity = await readKeyFile(contentOfBytes(bytes, "key"));
  settle("identity", identity);
  const name = printable(identity.certificate.name);
  say("key-message", "good", `The key of ${name} is open.`);
  const saveCard = async () => {
    saveFile(`${name}.card`, await makeCardFile(identity, name));
    say("key-message", "good", `Look for ${name}.card among your downloads.`);
  };
  byId("key-message").append(button("Save its card again", () => attempt("key-message", saveCard)));
  show("group");
}

/** A new key is not opened here. Its owner must open the file, which shows that it was saved. */
async function makeKey() {
  const name = byId("name").value.trim();
  checkName(name);
  const key = await makeKeyFile(name);
  const card = await makeCardFile(await readKeyFile(key), name);
  state.hasUnsavedKey = true;

  byId("save-key").textContent = `Save ${name}.key`;
  byId("save-key").onclick = () => {
    saveFile(`${name}.key`, key);
    state.hasUnsavedKey = false;
    byId("save-card").disabled = false;
    say("key-saved", "good", `Look for ${name}.key among your downloads, and move it now.`);
  };
  byId("save-card").textContent = `Save ${name}.card`;
  byId("save-card").disabled = true;
  byId("save-card").onclick = () => {
    saveFile(`${name}.card`, card);
    say("card-saved", "good", `Look for ${name}.card among your downloads, and send it.`);
  };
  hush("key-saved");
  hush("card-saved");
  // Without the form, a second click cannot make a second key that the card does not match.
  byId("new-key-form").hidden = true;
  byId("new-key").hidden = false;
  byId("new-key-title").focus();
}
