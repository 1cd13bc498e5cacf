// A party's Ed25519 key and its self-signed certificate. Python: net/identity.py.

import { armoured, fromHex, randomBytes, sha256, toHex, unarmoured, utf8 } from "./bytes.js";
import { TAGS, dateOfDer, derTime, derValue, derValues } from "./der.js";
import { Problem, dayOf } from "./text.js";

const ED25519 = fromHex("300506032b6570");
const COMMON_NAME = fromHex("0603550403");
const DAY = 24 * 60 * 60 * 1000;
const KEY_DAYS = 3650;

/** Throws if the bytes are no certificate of an Ed25519 key. */
export async function readCertificate(der) {
  const [certificate] = derValues(der);
  const [body] = derValues(certificate.content);
  const fields = derValues(body.content).filter((field) => field.tag !== TAGS.version);
  const [, , , validity, subject, keyInfo] = fields;
  const [, notAfter] = derValues(validity.content);
  const [algorithm, keyBits] = derValues(keyInfo.content);
  if (toHex(derValue(algorithm.tag, algorithm.content)) !== toHex(ED25519)) {
    throw new RangeError("The certificate's key is not Ed25519.");
  }
  const publicKey = keyBits.content.subarray(1);
  const key = await crypto.subtle.importKey("raw", publicKey, "Ed25519", false, ["verify"]);
  return {
    der,
    name: nameIn(subject),
    publicKey: toHex(publicKey),
    fingerprint: toHex(await sha256(der)),
    expires: dateOfDer(notAfter),
    hasSigned: (statement, signature) => crypto.subtle.verify("Ed25519", key, signature, statement),
  };
}

function nameIn(subject) {
  const [set] = derValues(subject.content);
  const [attribute] = derValues(set.content);
  const [, name] = derValues(attribute.content);
  return new TextDecoder().decode(name.content);
}

/** Returns the text of a new key file: the private key, and then its certificate. */
export async function makeKeyFile(name, now = Date.now()) {
  const pair = await crypto.subtle.generateKey("Ed25519", true, ["sign"]);
  const attribute = derValue(TAGS.sequence, COMMON_NAME, derValue(TAGS.text, utf8(name)));
  const subject = derValue(TAGS.sequence, derValue(TAGS.set, attribute));
  const validity = [new Date(now - DAY), new Date(now + KEY_DAYS * DAY)];
  const body = derValue(
    TAGS.sequence,
    derValue(TAGS.version, derValue(TAGS.integer, [2])),
    // The serial number's first byte keeps it positive, and in its shortest form.
    derValue(TAGS.integer, [1], randomBytes(19)),
    ED25519,
    subject,
    derValue(TAGS.sequence, ...validity.map(derTime)),
    subject,
    new Uint8Array(await crypto.subtle.exportKey("spki", pair.publicKey)),
  );
  const signature = await signWith(pair.privateKey, body);
  const certificate = derValue(TAGS.sequence, body, ED25519, derValue(TAGS.bits, [0], signature));
  const secret = new Uint8Array(await crypto.subtle.exportKey("pkcs8", pair.privateKey));
  return armoured("PRIVATE KEY", secret) + armoured("CERTIFICATE", certificate);
}

/** Returns a key file's certificate, and a function that signs with its key. */
export async function readKeyFile(text) {
  const identity = await identityIn(text).catch(() => null);
  if (!identity) {
    throw new Problem("This key file is damaged. Open your spare copy, or make a new key.");
  }
  if (identity.certificate.expires < new Date()) {
    throw new Problem(
      `This key expired on ${dayOf(identity.certificate.expires)}. Make a new one, and send ` +
        "its card to the analyst.",
    );
  }
  return identity;
}

async function identityIn(text) {
  const [secret] = unarmoured("PRIVATE KEY", text);
  const [der, ...others] = unarmoured("CERTIFICATE", text);
  const key = await crypto.subtle.importKey("pkcs8", secret, "Ed25519", false, ["sign"]);
  const certificate = await readCertificate(der);
  const sign = (statement) => signWith(key, statement);
  const trial = utf8("truthshare trial");
  const belongTogether = await certificate.hasSigned(trial, await sign(trial));
  return belongTogether && others.length === 0 ? { certificate, sign } : null;
}

async function signWith(key, statement) {
  return new Uint8Array(await crypto.subtle.sign("Ed25519", key, statement));
}
