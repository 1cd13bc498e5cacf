// A job file. Only the texts that were hashed are used, and never the file's other copies.
// Python: _api/job.py, net/job_key.py and _group/vetting.py.

import { fromBase64, labelled, sha256, toHex, utf8 } from "./bytes.js";
import { outlineOf } from "./card.js";
import { tooNew } from "./file_kinds.js";
import { cardWithRole } from "./group.js";
import { readCertificate } from "./identity.js";
import { Problem, quoted } from "./text.js";
import { checkWording } from "./wording.js";

const JOB_FORMAT = 3;

/** A field that is not listed may change what an upload means, so its job is refused. */
export const DESCRIPTION_FIELDS = [
  ...["analyst", "servers", "sources", "source_keys", "recipients", "recipient_keys"],
  ...["queries", "classes", "own_options", "numbers", "max_ids", "wording"],
  ...["method", "min_sources", "deadline"],
];

/** Returns a job that both of the group's servers have signed, and that this source is in. */
export async function readJob(content, group) {
  if (content.format > JOB_FORMAT) throw tooNew("job file");
  if (!content.for_sealing) {
    throw new Problem(
      "This job takes no sealed files, so this page cannot answer it. Ask the analyst for a " +
        "job made with --checked.",
    );
  }
  const job = await signedJob(content.for_sealing).catch(() => {
    throw new Problem(
      "This job file was changed after the servers signed it. Get it again from the analyst.",
    );
  });
  const { description } = job;
  checkServers(description, group);
  if (Object.keys(description).some((field) => !DESCRIPTION_FIELDS.includes(field))) {
    throw tooNew("job");
  }
  checkWording(job.wording, description);
  checkNames(description, group);
  const source =
    description.sources[description.source_keys.indexOf(group.own.certificate.fingerprint)];
  if (source === undefined) {
    throw new Problem(
      `This job does not list the key of ${quoted(group.own.name)} among its sources. Check ` +
        "that it is the right job file, or ask the analyst for a job that includes you.",
    );
  }
  return { ...job, source };
}

async function signedJob(forSealing) {
  const hash = await sha256(utf8(forSealing.description_text));
  const description = JSON.parse(forSealing.description_text);
  if (toHex(await sha256(utf8(forSealing.wording_text))) !== description.wording) {
    throw new RangeError("The wording is not the one that the description names.");
  }
  const servers = [];
  for (const number of [1, 2]) {
    const jobKey = forSealing.job_keys[number - 1];
    const certificate = await readCertificate(fromBase64(jobKey.certificate));
    const publicKey = fromBase64(jobKey.public_key);
    const statement = labelled("truthshare job key", hash, [number], publicKey, utf8(jobKey.terms));
    const isSigned = await certificate.hasSigned(statement, fromBase64(jobKey.signature));
    const isTheServers = certificate.fingerprint === description.servers[number - 1];
    if (!isSigned || !isTheServers || publicKey.length !== 32) {
      throw new RangeError("A job key is not one that the job's server has signed.");
    }
    servers.push({ number, publicKey, terms: jobKey.terms });
  }
  const wording = JSON.parse(forSealing.wording_text);
  return { hash, id: toHex(hash).slice(0, 16), description, wording, servers };
}

function checkServers(description, group) {
  const keyOf = (role) => cardWithRole(group, role).certificate.fingerprint;
  if (description.servers[0] !== keyOf("server1") || description.servers[1] !== keyOf("server2")) {
    throw new Problem(
      "This job is not on your group's servers, and whoever runs its own two could read your " +
        "answers. Do not answer it. Check that you have the right group file and job file.",
    );
  }
}

/** Throws if the job gives a member's name, or one that looks like it, to another key. */
function checkNames(description, group) {
  const byLetters = new Map(group.cards.map((card) => [card.name.toLowerCase(), card]));
  const byOutline = new Map(group.cards.map((card) => [outlineOf(card.name), card]));
  for (const { name, key } of namedParties(description)) {
    const card = byLetters.get(name.toLowerCase()) ?? byOutline.get(outlineOf(name));
    if (card && card.certificate.fingerprint !== key) {
      throw new Problem(
        `The job's ${quoted(name)} has another key than ${quoted(card.name)} has in your group, ` +
          "so it may be someone else. If that member has a new key, confirm the new group " +
          "file with that member itself, and open it in step 2.",
      );
    }
  }
}

/** Returns the job's sources and recipients, each with the roles that it may have in a group. */
export function namedParties(description) {
  const { sources, source_keys, recipients = [], recipient_keys = [] } = description;
  return [
    ...sources.map((name, at) => ({ name, key: source_keys[at], roles: ["source"] })),
    ...recipients.map((name, at) => ({
      name,
      key: recipient_keys[at],
      roles: ["source", "analyst"],
    })),
  ];
}
