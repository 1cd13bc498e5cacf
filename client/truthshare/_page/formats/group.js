// A group file: the cards of all parties, under one fingerprint. Python: _group/membership.py.

import { fromHex, labelled, sha256, toHex } from "./bytes.js";
import { DAEMONS, ROLES, outlineOf, readCard } from "./card.js";
import { tooNew } from "./file_kinds.js";
import { Problem, dayOf, quoted } from "./text.js";

const FINGERPRINT_DIGITS = 64;
const ASK_FOR_GROUP = "Ask the analyst for a new group file.";

/** Returns the group's cards and fingerprint. Throws unless the source's own card is among them. */
export async function readGroup(content, identity) {
  if (content.format > 1) throw tooNew("group file");
  const cards = await cardsIn(content).catch(() => {
    throw new Problem(`A card in this group file was changed after it was made. ${ASK_FOR_GROUP}`);
  });
  checkIsGroup(cards);
  const own = cardWithKey({ cards }, identity.certificate.fingerprint);
  if (!own) {
    throw new Problem(
      `This group has no card of your key ${quoted(identity.certificate.name)}. If you have ` +
        "another key, go back and open that. Otherwise tell the other members, since someone " +
        "may stand in your place, and have the group file made again with your card.",
    );
  }
  const digests = await Promise.all(cards.map((card) => sha256(card.statement)));
  const inOrder = fromHex(digests.map(toHex).sort().join(""));
  return { cards, own, fingerprint: toHex(await sha256(labelled("truthshare group", inOrder))) };
}

/** No error gives the file's own fingerprint, which would invite pasting it. */
export function checkFingerprint(group, agreed) {
  const digits = agreed.replace(/[\s:]/g, "").toLowerCase();
  if (/[^0-9a-f]/.test(digits)) {
    throw new Problem("A fingerprint has only the digits 0 to 9 and the letters a to f. Check it.");
  }
  if (digits.length !== FINGERPRINT_DIGITS) {
    throw new Problem(
      `A fingerprint has ${FINGERPRINT_DIGITS} characters, and this has ${digits.length}. Give ` +
        "all of them, since a part can be forged.",
    );
  }
  if (digits !== group.fingerprint) {
    const inFours = digits.match(/..../g).join(" ");
    throw new Problem(
      `The group file does not have that fingerprint. Check what you typed: ${inFours}. If ` +
        "that is what the other members have now, get their group file. It changes whenever a " +
        "member joins or leaves.",
    );
  }
}

export function cardWithKey(group, fingerprint) {
  return group.cards.find((card) => card.certificate.fingerprint === fingerprint);
}

export function cardWithRole(group, role) {
  return group.cards.find((card) => card.role === role);
}

async function cardsIn(content) {
  return Promise.all(content.cards.map(readCard));
}

function checkIsGroup(cards) {
  const daemons = cards.filter((card) => DAEMONS.includes(card.role));
  checkApart(cards, (card) => card.certificate.publicKey, "one key");
  checkApart(cards, (card) => card.name.toLowerCase(), "names that look alike");
  checkApart(cards, (card) => outlineOf(card.name), "names that look alike");
  checkApart(daemons, (card) => card.role, "one role");
  checkApart(daemons, (card) => card.address.toLowerCase(), "one address");
  const missing = ROLES.find((role) => !cardWithRole({ cards }, role));
  if (missing) throw new Problem(`This group has no ${missing}. ${ASK_FOR_GROUP}`);
  const expired = cards.find((card) => card.certificate.expires < new Date());
  if (expired) {
    const day = dayOf(expired.certificate.expires);
    throw new Problem(`The key of ${quoted(expired.name)} expired on ${day}. ${ASK_FOR_GROUP}`);
  }
}

function checkApart(cards, traitOf, whatIsShared) {
  const seen = new Map();
  for (const card of cards) {
    const other = seen.get(traitOf(card));
    if (other) {
      const both = `${quoted(other.name)} and ${quoted(card.name)}`;
      throw new Problem(`In this group, ${both} have ${whatIsShared}. ${ASK_FOR_GROUP}`);
    }
    seen.set(traitOf(card), card);
  }
}
