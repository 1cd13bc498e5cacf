// A source's submission, as one file that anyone may carry. Python: sealed_file.py.

import { wordsOfBook } from "./books.js";
import { armoured, bigEndian, fromHex, joined, labelled, sha256, toHex, utf8 } from "./bytes.js";
import { hpkeEncrypt } from "./hpke.js";
import { freshSecrets, maskedChoices, maskedNumbers, underMaskStream, uploadsOf } from "./masks.js";
import { choiceCount } from "./wording.js";

const SEALED_FORMAT = 1;

/**
 * Seals answers on new seeds. `answers` has a code for each query, or a book's ids and their codes.
 * Returns the file's text, its receipt, and the number of a book's entries that had no room.
 */
export async function seal(job, identity, answers, milliseconds) {
  const secrets = freshSecrets();
  const { masked, leftOut = 0 } = await maskedAnswers(job, answers, secrets.seeds);
  const uploads = await uploadsOf(masked, secrets);
  const time = bigEndian(milliseconds, 8);
  const fingerprint = fromHex(identity.certificate.fingerprint);

  const fields = [utf8(job.source), identity.certificate.der];
  for (const { number, publicKey } of job.servers) {
    const info = labelled("truthshare upload", job.hash, [number], fingerprint, time);
    fields.push(await hpkeEncrypt(uploads[number - 1], publicKey, info));
  }
  const withLengths = fields.flatMap((field) => [bigEndian(field.length, 4), field]);
  const signed = joined([SEALED_FORMAT], job.hash, time, ...withLengths);
  const content = joined(signed, await identity.sign(labelled("truthshare sealed", signed)));
  const receipt = toHex(await sha256(content)).slice(0, 32);
  return { text: armoured("TRUTHSHARE SEALED FILE", content), receipt, leftOut };
}

async function maskedAnswers({ description, wording }, { ids, codes }, seeds) {
  if (description.max_ids) {
    const { queries: rows, max_ids: maxIds } = description;
    const { words, leftOut } = await wordsOfBook(ids, codes, wording.salt, rows, maxIds);
    return { masked: await underMaskStream(words, seeds), leftOut };
  }
  if (description.numbers) return { masked: await maskedNumbers(codes, seeds) };
  return { masked: await maskedChoices(codes, choiceCount(description), seeds) };
}
