// RFC 9180's base mode with X25519, HKDF-SHA256 and AES-256-GCM, for one message.

import { bigEndian, fromHex, joined, utf8 } from "./bytes.js";

const KEM_ID = joined(utf8("KEM"), fromHex("0020"));
const SUITE_ID = joined(utf8("HPKE"), fromHex("002000010002"));
const HPKE_VERSION = utf8("HPKE-v1");
const NO_BYTES = new Uint8Array(0);
const BASE_MODE = 0;

/** Returns the encapsulated key, and then the ciphertext. */
export async function hpkeEncrypt(plaintext, publicKey, info) {
  const { encapsulated, sharedSecret } = await encapsulate(publicKey);
  const context = joined(
    [BASE_MODE],
    await labelledExtract(SUITE_ID, NO_BYTES, "psk_id_hash", NO_BYTES),
    await labelledExtract(SUITE_ID, NO_BYTES, "info_hash", info),
  );
  const secret = await labelledExtract(SUITE_ID, sharedSecret, "secret", NO_BYTES);
  const keyBytes = await labelledExpand(SUITE_ID, secret, "key", context, 32);
  const iv = await labelledExpand(SUITE_ID, secret, "base_nonce", context, 12);
  const key = await crypto.subtle.importKey("raw", keyBytes, "AES-GCM", false, ["encrypt"]);
  const ciphertext = await crypto.subtle.encrypt({ name: "AES-GCM", iv }, key, plaintext);
  return joined(encapsulated, new Uint8Array(ciphertext));
}

async function encapsulate(publicKey) {
  const theirs = await crypto.subtle.importKey("raw", publicKey, "X25519", false, []);
  const ours = await crypto.subtle.generateKey("X25519", false, ["deriveBits"]);
  const agreement = { name: "X25519", public: theirs };
  const agreed = new Uint8Array(await crypto.subtle.deriveBits(agreement, ours.privateKey, 256));
  const encapsulated = new Uint8Array(await crypto.subtle.exportKey("raw", ours.publicKey));
  const extracted = await labelledExtract(KEM_ID, NO_BYTES, "eae_prk", agreed);
  const context = joined(encapsulated, publicKey);
  const sharedSecret = await labelledExpand(KEM_ID, extracted, "shared_secret", context, 32);
  return { encapsulated, sharedSecret };
}

/** WebCrypto refuses an empty HMAC key. By HKDF's definition, 32 zero bytes stand for it. */
function labelledExtract(id, salt, label, material) {
  const key = salt.length ? salt : new Uint8Array(32);
  return hmac(key, joined(HPKE_VERSION, id, utf8(label), material));
}

/** No output here is longer than one block of HKDF. */
async function labelledExpand(id, key, label, info, length) {
  const block = await hmac(
    key,
    joined(bigEndian(length, 2), HPKE_VERSION, id, utf8(label), info, [1]),
  );
  return block.slice(0, length);
}

async function hmac(keyBytes, message) {
  const algorithm = { name: "HMAC", hash: "SHA-256" };
  const key = await crypto.subtle.importKey("raw", keyBytes, algorithm, false, ["sign"]);
  return new Uint8Array(await crypto.subtle.sign("HMAC", key, message));
}
