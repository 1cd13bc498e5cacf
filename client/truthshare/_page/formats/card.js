// A card: one party's name, role, address and certificate, signed with its key.
// Python: _group/card.py and _group/names.py.

import { fromBase64, labelled, toBase64, utf8 } from "./bytes.js";
import { readCertificate } from "./identity.js";
import { Problem, quoted } from "./text.js";

export const DAEMONS = ["server1", "server2", "dealer"];
export const ROLES = [...DAEMONS, "analyst", "source"];

export function checkName(name) {
  if (name.length > 64 || !/^[A-Za-z0-9]+([ ._-][A-Za-z0-9]+)*$/.test(name)) {
    throw new Problem(
      `${name ? `${quoted(name)} cannot be a member's name` : "Give a name"}. Use up to 64 ` +
        "letters from A to Z and digits, with single spaces, dots or hyphens between them. " +
        "End with a letter or a digit.",
    );
  }
  if (/^(con|prn|aux|nul|com\d|lpt\d)(\..*)?$/i.test(name)) {
    throw new Problem(`${quoted(name)} cannot be a file's name on Windows. Choose another name.`);
  }
}

/** Returns the same for names that a hurried reader would take for each other. */
export function outlineOf(name) {
  const strokes = name.replace(/[ ._-]/g, "").replace(/[Il]/g, "1");
  return strokes.toLowerCase().replaceAll("0", "o").replaceAll("rn", "m").replaceAll("vv", "w");
}

/** Returns the text of a source's card. */
export async function makeCardFile(identity, name) {
  checkName(name);
  const claims = { name, role: "source", address: null };
  const signature = await identity.sign(statementOf(claims, identity.certificate));
  const card = {
    truthshare: "card",
    format: 1,
    ...claims,
    certificate: toBase64(identity.certificate.der),
    signature: toBase64(signature),
  };
  return `${JSON.stringify(card, null, 1)}\n`;
}

/** Throws unless the card is sound, and signed by the key in it. */
export async function readCard(card) {
  const { name, role, address } = card;
  checkName(name);
  if (!ROLES.includes(role) || DAEMONS.includes(role) !== (typeof address === "string")) {
    throw new RangeError("The card's role is unknown, or does not go with its address.");
  }
  const certificate = await readCertificate(fromBase64(card.certificate));
  const statement = statementOf(card, certificate);
  if (!(await certificate.hasSigned(statement, fromBase64(card.signature)))) {
    throw new RangeError("The card's signature does not hold.");
  }
  return { name, role, address, certificate, statement };
}

/** The list is written as Python's `json.dumps` writes it: in ASCII, with a space after commas. */
function statementOf({ name, role, address }, certificate) {
  const items = [name, role, address, certificate.fingerprint].map((item) => JSON.stringify(item));
  const escaped = (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return labelled("truthshare card", utf8(`[${items.join(", ")}]`.replace(/[^ -~]/g, escaped)));
}
