// As much of ASN.1's DER as a certificate of `truthshare keygen` needs.

import { bigEndian, joined, utf8 } from "./bytes.js";

export const TAGS = {
  integer: 0x02,
  bits: 0x03,
  text: 0x0c,
  shortTime: 0x17,
  longTime: 0x18,
  sequence: 0x30,
  set: 0x31,
  version: 0xa0,
};

export function derValue(tag, ...contents) {
  const content = joined(...contents);
  if (content.length < 0x80) return joined([tag, content.length], content);
  const lengthBytes = content.length < 0x100 ? 1 : 2;
  return joined([tag, 0x80 + lengthBytes], bigEndian(content.length, lengthBytes), content);
}

/** Splits bytes into the values that lie end to end in them. */
export function derValues(bytes) {
  const values = [];
  for (let start = 0; start < bytes.length;) {
    const first = bytes[start + 1];
    const contentStart = start + 2 + (first < 0x80 ? 0 : first - 0x80);
    const lengthBytes = bytes.subarray(start + 2, contentStart);
    const length = first < 0x80 ? first : lengthBytes.reduce((sum, byte) => 256 * sum + byte, 0);
    const end = contentStart + length;
    if (!(end <= bytes.length)) throw new RangeError("A DER value is cut short.");
    values.push({ tag: bytes[start], content: bytes.subarray(contentStart, end) });
    start = end;
  }
  return values;
}

/** X.509 writes the years before 2050 with two digits. */
export function derTime(date) {
  const digits = `${date.toISOString().replace(/\D/g, "").slice(0, 14)}Z`;
  if (date.getUTCFullYear() < 2050) return derValue(TAGS.shortTime, utf8(digits.slice(2)));
  return derValue(TAGS.longTime, utf8(digits));
}

export function dateOfDer({ tag, content }) {
  let digits = new TextDecoder().decode(content);
  if (tag === TAGS.shortTime) digits = (digits < "50" ? "20" : "19") + digits;
  const [, year, month, ...rest] = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)Z$/.exec(digits);
  return new Date(Date.UTC(year, month - 1, ...rest));
}
