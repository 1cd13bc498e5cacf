// Step 2: the source opens the group file, and gives the fingerprint that it has from the others.

import { ROLES } from "../formats/card.js";
import { checkFingerprint, readGroup } from "../formats/group.js";
import { counted, printable } from "../formats/text.js";
import { attempt, byId, contentOfBytes, definitions, hush, say, whenOpened } from "./dom.js";
import { beforeShowing, settle, show, state } from "./progress.js";

const ROLE_TITLES = ["Server 1", "Server 2", "Dealer", "Analysts", "Sources"];

/** The group in the file that was opened, whose fingerprint may not have agreed yet. */
let offeredGroup = null;

export function setUpGroupStep() {
  whenOpened("group", "group-message", openGroup);
  byId("fingerprint-form").onsubmit = (event) => {
    event.preventDefault();
    attempt("fingerprint-message", joinGroup);
  };
  beforeShowing("group", () => {
    byId("own-name").textContent = printable(state.identity.certificate.name);
    const own = offeredGroup?.own.certificate.fingerprint;
    if (own !== state.identity.certificate.fingerprint) forgetGroup();
  });
}

function forgetGroup() {
  offeredGroup = null;
  settle("group", null);
  hush("group-message");
  hush("fingerprint-message");
  byId("fingerprint-form").hidden = true;
}

async function openGroup(bytes, fileName) {
  forgetGroup();
  offeredGroup = await readGroup(contentOfBytes(bytes, "group"), state.identity);
  const { cards, own } = offeredGroup;
  const members = counted(cards.length, "member");
  say(
    "group-message",
    "good",
    `${printable(fileName)} has ${members}. Your name in it is ${own.name}.`,
  );
  const namesOf = (role) => cards.filter((card) => card.role === role).map((card) => card.name);
  const rows = ROLES.map((role, at) => [ROLE_TITLES[at], namesOf(role).sort().join(", ")]);
  byId("members").replaceChildren(definitions(rows));
  byId("fingerprint-form").hidden = false;
  byId("fingerprint").focus();
}

function joinGroup() {
  settle("group", null);
  checkFingerprint(offeredGroup, byId("fingerprint").value);
  settle("group", offeredGroup);
  say("fingerprint-message", "good", "The fingerprint agrees.");
  show("job");
}
