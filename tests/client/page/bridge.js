// Lets the Python tests call the page's own modules. Each line in and out is JSON.

import { createPrivateKey, createPublicKey } from "node:crypto";
import { createInterface } from "node:readline";

const load = (name) => import(`../../../client/truthshare/_page/${name}.js`);
const { tableText } = await load("answers/encoding");
const { patternLike } = await load("answers/id_pattern");
const { codeOfNumber } = await load("answers/numbers");
const { placeRows } = await load("answers/placing");
const { foreignWords, obstacleIn, tallyOf } = await load("answers/review");
const { Sheet } = await load("answers/sheet");
const { cleaned, idKey } = await load("answers/spelling");
const { defused } = await load("answers/table");
const { depthOf, wordsOfBook } = await load("formats/books");
const { fromHex, toHex } = await load("formats/bytes");
const { makeCardFile, outlineOf } = await load("formats/card");
const { contentOf } = await load("formats/file_kinds");
const { checkFingerprint, readGroup } = await load("formats/group");
const { makeKeyFile, readKeyFile } = await load("formats/identity");
const { DESCRIPTION_FIELDS, readJob } = await load("formats/job");
const { maskedChoices } = await load("formats/masks");
const { seal } = await load("formats/sealed_file");
const { rowsOnWhoTakesPart, signedTerms, warningsOn } = await load("formats/terms");
const { Problem } = await load("formats/text");
const { WORDING_FIELDS } = await load("formats/wording");

/** Takes the first three steps, as far as there are files for them. */
async function opened(files) {
  const identity = await readKeyFile(contentOf(files.key, "key"));
  const group = files.group && (await readGroup(contentOf(files.group, "group"), identity));
  if (group) checkFingerprint(group, files.fingerprint);
  const job = files.job && (await readJob(contentOf(files.job, "job"), group));
  return { identity, group, job };
}

/** Each table is a file's bytes in hexadecimal. */
function filled(
  job,
  tables,
  { meanings = {}, notation = null, leaveOut = false, replaces = false },
) {
  const sheet = new Sheet(job);
  const { queries, labels } = job.wording;
  const summaries = tables.map((table, at) => {
    const { text } = tableText(fromHex(table), [...queries, ...labels]);
    return placeRows(sheet, text, `file ${at + 1}`, { replaces }).summary;
  });
  for (const [word, code] of Object.entries(meanings)) sheet.meanings.choose(word, code);
  sheet.meanings.notation = notation;
  sheet.leavesStraysOut = leaveOut;
  return { sheet, summaries };
}

/** Replaces all that a seal draws at random, for as long as the action takes. */
async function withDraws(draws, action) {
  const next = () => Buffer.from(draws.shift(), "hex");
  crypto.getRandomValues = (bytes) => Object.assign(bytes, next());
  crypto.subtle.generateKey = async (name, _, usages) => {
    const key = Buffer.concat([Buffer.from("302e020100300506032b656e04220420", "hex"), next()]);
    const pair = createPublicKey(createPrivateKey({ key, format: "der", type: "pkcs8" }));
    const publicKey = pair.export({ format: "der", type: "spki" });
    return {
      privateKey: await crypto.subtle.importKey("pkcs8", key, name, false, usages),
      publicKey: await crypto.subtle.importKey("spki", publicKey, name, true, []),
    };
  };
  try {
    return await action();
  } finally {
    delete crypto.getRandomValues;
    delete crypto.subtle.generateKey;
  }
}

const CALLS = {
  codeOfNumber,
  defused,
  depthOf,
  makeKeyFile,
  outlineOf,
  hashedId: (cell) => idKey(cleaned(cell)),
  fits: (example, id) => patternLike(example)(id),
  knownFields: () => [DESCRIPTION_FIELDS, WORDING_FIELDS],
  card: async (key, name) => makeCardFile(await readKeyFile(key), name),

  async masks(count, possibleAnswers, seeds) {
    const silence = new Array(count).fill(0);
    return toHex(await maskedChoices(silence, possibleAnswers, seeds.map(fromHex)));
  },

  async book(...parameters) {
    const { words, leftOut } = await wordsOfBook(...parameters);
    return [toHex(words), leftOut];
  },

  async open(files) {
    const { group, job } = await opened(files);
    if (!job) return null;
    const [terms, warnings] = [signedTerms(job), warningsOn(job, group)];
    const parties = Object.fromEntries(rowsOnWhoTakesPart(job, group));
    return { hash: toHex(job.hash), wording: job.wording, terms, warnings, parties };
  },

  fill(job, tables, options) {
    const { sheet, summaries } = filled(job, tables, options);
    const obstacle = obstacleIn(sheet);
    const { ids, codes } = sheet.answers();
    const [asked, strays, draft] = [foreignWords(sheet), sheet.strays, sheet.asCsv()];
    const tally = obstacle ? null : tallyOf(sheet);
    return { ids, codes, summaries, obstacle, asked, strays, draft, tally };
  },

  async seal(files, table, time, draws) {
    const { job, identity } = await opened(files);
    const { sheet } = filled(job, [table], {});
    if (obstacleIn(sheet)) throw new Problem(obstacleIn(sheet));
    const action = () => seal(job, identity, sheet.answers(), time);
    return draws ? withDraws(draws, action) : action();
  },
};

for await (const line of createInterface({ input: process.stdin })) {
  const [name, ...parameters] = JSON.parse(line);
  try {
    console.log(JSON.stringify({ result: (await CALLS[name](...parameters)) ?? null }));
  } catch (error) {
    console.log(
      JSON.stringify(error instanceof Problem ? { problem: error.message } : { bug: error.stack }),
    );
  }
}
