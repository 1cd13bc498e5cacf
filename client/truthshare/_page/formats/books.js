// A source's book, as words that the servers can compare with secret queries.
// Python: ring/books.py, which explains the layout.

import { fromHex, joined, labelled, sha256 } from "./bytes.js";

const TABLES = 3;
const WORD_BYTES = 8;
const TAG_BYTES = 7;
const CHANCE_OF_OVERFLOW = 2 ** -40;
const NEGLIGIBLE = 2 ** -140;
const HASHES_AT_ONCE = 1000;

/** Returns the book's words as [depth, row], and the number of entries that had no room. */
export async function wordsOfBook(ids, choices, salt, rows, maxIds) {
  const depth = depthOf(rows, maxIds);
  const tableLength = rows / TABLES;
  const words = new Uint8Array(depth * rows * WORD_BYTES);
  const loads = new Uint32Array(rows);
  const hashOf = hasherOfIds(salt);
  let leftOut = 0;

  function enter(hash, choice) {
    const tag = hash.subarray(TABLES * WORD_BYTES, TABLES * WORD_BYTES + TAG_BYTES);
    for (let table = 0; table < TABLES; table++) {
      const row = table * tableLength + remainderOfWord(hash, table, tableLength);
      const layer = loads[row]++;
      if (layer < depth) {
        const start = (layer * rows + row) * WORD_BYTES;
        words.set(tag, start);
        words[start + TAG_BYTES] = choice;
      } else {
        leftOut++;
      }
    }
  }

  for (let first = 0; first < ids.length; first += HASHES_AT_ONCE) {
    const some = ids.slice(first, first + HASHES_AT_ONCE);
    const hashes = await Promise.all(some.map(hashOf));
    hashes.forEach((hash, at) => enter(hash, choices[first + at]));
  }
  return { words, leftOut };
}

/** One buffer serves every id, since WebCrypto copies its input before it returns. */
function hasherOfIds(salt) {
  const encoder = new TextEncoder();
  const prefix = labelled("truthshare id", fromHex(salt));
  let buffer = prefix;
  return (id) => {
    const mostBytes = 3 * id.length;
    if (buffer.length < prefix.length + mostBytes)
      buffer = joined(prefix, new Uint8Array(mostBytes));
    const { written } = encoder.encodeInto(id, buffer.subarray(prefix.length));
    return sha256(buffer.subarray(0, prefix.length + written));
  };
}

/** Takes a little-endian word byte by byte, since a number here has only 53 bits. */
function remainderOfWord(bytes, word, modulus) {
  let remainder = 0;
  for (let byte = WORD_BYTES - 1; byte >= 0; byte--) {
    remainder = (256 * remainder + bytes[word * WORD_BYTES + byte]) % modulus;
  }
  return remainder;
}

/** The operations and their order are Python's, so that both round alike. */
export function depthOf(rows, maxIds) {
  const weights = binomialWeights(maxIds, rows / TABLES);
  const loads = [...weights.keys()].sort((first, second) => first - second);
  const total = loads.reduce((sum, load) => sum + weights.get(load), 0);
  let depth = loads.at(-1);
  let beyond = 0;
  while (rows * (beyond + weights.get(depth)) <= CHANCE_OF_OVERFLOW * total) {
    beyond += weights.get(depth);
    depth--;
  }
  return depth;
}

/** Returns how likely each load of one row is, as a multiple of the mean load's chance. */
function binomialWeights(ids, tableLength) {
  const mean = Math.floor(ids / tableLength);
  const weights = new Map([[mean, 1]]);
  for (let load = mean; load < ids && weights.get(load) > NEGLIGIBLE; load++) {
    weights.set(load + 1, (weights.get(load) * (ids - load)) / ((load + 1) * (tableLength - 1)));
  }
  for (let load = mean; load > 0 && weights.get(load) > NEGLIGIBLE; load--) {
    weights.set(load - 1, (weights.get(load) * (load * (tableLength - 1))) / (ids - load + 1));
  }
  return weights;
}
