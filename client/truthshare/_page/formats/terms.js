// A job's terms, as rows of a title and a text. The servers word and sign all that follows from the
// job's description. The page adds only what takes the job's texts or the source's group.

import { cardWithKey, cardWithRole } from "./group.js";
import { namedParties } from "./job.js";
import { counted, figure, listing, printable, quoted } from "./text.js";

/** Returns one text of the terms if the servers agree on it, and otherwise each server's. */
export function signedTerms(job) {
  const texts = new Set(job.servers.map((server) => server.terms));
  return Array.from(texts, (text) => text.split("\n").map(rowOfLine));
}

function rowOfLine(line) {
  const [title, ...text] = printable(line).split(": ");
  return [title, text.join(": ")];
}

export function rowsOnWhatIsAsked({ wording }) {
  const { queries, id_example: example } = wording;
  const asked = example
    ? [
        "Ids",
        `Written like ${quoted(example)}, in the scheme that the analyst uses. One that is ` +
          "written differently matches nothing, and nobody can see that.",
      ]
    : ["Queries", `${figure(queries.length)}: ${listing(queries, 3)}`];
  return [asked, ["Answers", possibleAnswers(wording)]];
}

export function possibleAnswers({ labels, options, range }) {
  if (options) return `Each query has its own options. The first has ${listing(options[0], 10)}`;
  if (!range) return listing(labels, labels.length);
  const scale = range.log_scale ? ", on a log scale" : "";
  return `Numbers from ${figure(range.low)} to ${figure(range.high)}${scale}`;
}

export function rowsOnWhoTakesPart({ description, source }, group) {
  const analyst = cardWithKey(group, description.analyst);
  const operator = (role) => `${cardWithRole(group, role).name}, of your group`;
  return [
    ["You", printable(source)],
    [
      "Analyst",
      analyst?.role === "analyst" ? `${analyst.name}, of your group` : "No analyst of your group",
    ],
    ["Server 1", operator("server1")],
    ["Server 2", operator("server2")],
    ["Dealer", `${operator("dealer")}, unless the servers' operators change it`],
    [
      "Roster",
      `${counted(description.sources.length, "source")}: ${listing(description.sources, 100)}`,
    ],
    [
      "Names",
      unconfirmedNames(description, group) ?? "Each has the key that your group file gives it.",
    ],
  ];
}

/** Returns the sentences that a source must see before it reads on. */
export function warningsOn(job, group, now = Date.now()) {
  const { analyst, deadline, method } = job.description;
  return [
    deadline * 1000 <= now &&
      "This job's deadline has passed. Ask the analyst whether it was extended in time. If not, " +
        "the servers will refuse your file, and you need a new job file.",
    cardWithKey(group, analyst)?.role !== "analyst" &&
      "This job was made by someone who is no analyst of your group. Ask the other members who.",
    unconfirmedNames(job.description, group),
    signedTerms(job).length > 1 &&
      "The two servers word the terms differently, so both texts are shown. They may run " +
        "different releases. Rely only on what both say, and ask their operators if in doubt.",
    method.release === "private" &&
      "What private jobs give away adds up, and this page keeps no ledger of it. Note this " +
        "job's epsilon, from the row “Promised”, with those of your earlier jobs.",
  ].filter(Boolean);
}

function unconfirmedNames(description, group) {
  const cardOf = new Map(group.cards.map((card) => [card.certificate.fingerprint, card]));
  const unconfirmed = new Set();
  for (const { name, key, roles } of namedParties(description)) {
    const card = cardOf.get(key);
    if (!card) {
      unconfirmed.add(quoted(name));
    } else if (card.name !== name || !roles.includes(card.role)) {
      unconfirmed.add(`${quoted(name)} (the key of your group's ${card.role} ${card.name})`);
    }
  }
  if (unconfirmed.size === 0) return null;
  const names = [...unconfirmed].join(", ");
  return `Your group file lacks these, so they may be the analyst's own: ${names}.`;
}
