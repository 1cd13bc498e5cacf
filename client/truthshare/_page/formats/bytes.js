// Bytes, their spellings as text, and hashes of them. Python: ring/hashes.py.

const ENCODER = new TextEncoder();

export function utf8(text) {
  // Otherwise a list in a file would be hashed as the text that it holds.
  if (typeof text !== "string") throw new TypeError("Only text has an encoding.");
  return ENCODER.encode(text);
}

export function joined(...parts) {
  const whole = new Uint8Array(parts.reduce((length, part) => length + part.length, 0));
  let start = 0;
  for (const part of parts) {
    whole.set(part, start);
    start += part.length;
  }
  return whole;
}

/** Puts a label and a zero byte first, which sets the bytes apart from all of another purpose. */
export function labelled(label, ...fields) {
  return joined(utf8(label), [0], ...fields);
}

export function bigEndian(number, length) {
  return fromHex(number.toString(16).padStart(2 * length, "0"));
}

export function randomBytes(length) {
  return crypto.getRandomValues(new Uint8Array(length));
}

export async function sha256(bytes) {
  return new Uint8Array(await crypto.subtle.digest("SHA-256", bytes));
}

export function toHex(bytes) {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

export function fromHex(text) {
  return Uint8Array.from(text.match(/../g) ?? [], (pair) => parseInt(pair, 16));
}

/** Chrome has had the faster way only since its version 140. */
export function toBase64(bytes) {
  return bytes.toBase64?.() ?? btoa(String.fromCharCode.apply(null, bytes));
}

export function fromBase64(text) {
  return Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
}

/** Returns base64 in lines of 64 characters, between two marker lines. */
export function armoured(title, bytes) {
  const bytesAtOnce = 256 * 48;
  const parts = [`-----BEGIN ${title}-----`];
  for (let start = 0; start < bytes.length; start += bytesAtOnce) {
    const encoded = toBase64(bytes.subarray(start, start + bytesAtOnce));
    parts.push(encoded.match(/.{1,64}/g).join("\n"));
  }
  parts.push(`-----END ${title}-----`, "");
  return parts.join("\n");
}

/** Returns the bytes of each block in the text that has this title. */
export function unarmoured(title, text) {
  const block = new RegExp(`-----BEGIN ${title}-----([^-]*)-----END ${title}-----`, "g");
  return Array.from(text.matchAll(block), (match) => fromBase64(match[1]));
}
