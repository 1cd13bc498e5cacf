// A source's uploads to a checked job. Both servers get the answers under a mask, which takes two
// seeds to work out, and each gets one seed. Python: ring/masked_choices.py and ring/numbers.py.

import { joined, labelled, randomBytes, sha256 } from "./bytes.js";

const X_FIELD = 2 ** 24 - 1;
const ANSWERED_FIELD = 2 ** 28;

export function freshSecrets() {
  return { salt: randomBytes(32), seeds: [randomBytes(32), randomBytes(32)] };
}

/** Returns the upload for server 1 and the upload for server 2. */
export async function uploadsOf(masked, { salt, seeds }) {
  const hashOf = (seed) => sha256(labelled("truthshare seed", seed));
  return [
    joined(salt, seeds[0], await hashOf(seeds[1]), masked),
    joined(salt, seeds[1], await hashOf(seeds[0]), masked),
  ];
}

/** A choice is 0 for no answer, or counts the possible answers from 1. */
export async function maskedChoices(choices, possibleAnswers, seeds) {
  const modulus = possibleAnswers + 1;
  // Larger bytes are passed over, so that every mask is exactly as likely as any other.
  const largestKept = 255 - (256 % modulus);
  let masks = [];
  for (let length = choices.length; masks.length < choices.length; length *= 2) {
    const stream = await underMaskStream(new Uint8Array(length), seeds);
    masks = stream.filter((byte) => byte <= largestKept);
  }
  return Uint8Array.from(choices, (choice, query) => (choice + masks[query]) % modulus);
}

/** A code is 0 for no answer, or 1 more than the answer's steps above the low end of the range. */
export async function maskedNumbers(codes, seeds) {
  const bytes = await underMaskStream(new Uint8Array(4 * codes.length), seeds);
  const words = new DataView(bytes.buffer);
  codes.forEach((code, query) => {
    const mask = words.getUint32(4 * query, true);
    const x = (Math.max(code - 1, 0) + (mask & X_FIELD)) & X_FIELD;
    const answered = (Math.min(code, 1) * ANSWERED_FIELD) ^ (mask & ANSWERED_FIELD);
    words.setUint32(4 * query, x | answered, true);
  });
  return bytes;
}

/** Returns the bytes XOR the seeds' stream of masks, which is AES-256-CTR from a counter of 0. */
export async function underMaskStream(bytes, seeds) {
  const keyBytes = await sha256(labelled("truthshare mask key", ...seeds));
  const key = await crypto.subtle.importKey("raw", keyBytes, "AES-CTR", false, ["encrypt"]);
  const mode = { name: "AES-CTR", counter: new Uint8Array(16), length: 64 };
  return new Uint8Array(await crypto.subtle.encrypt(mode, key, bytes));
}
