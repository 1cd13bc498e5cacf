// From a file's bytes to its text, in whichever encoding Excel saved it.

import { Problem } from "../formats/text.js";

/** Excel's plain CSV is in the computer's own code page, which the file does not name. */
const CODE_PAGES = [
  ...["windows-1252", "macintosh", "ibm850", "windows-1250", "windows-1251", "ibm866"],
  ...["windows-1253", "windows-1254", "windows-1255", "windows-1256", "windows-1257"],
  ...["windows-1258", "windows-874", "shift_jis", "gbk", "big5", "euc-kr"],
];

/** Browsers lack this code page, which is that of "CSV (MS-DOS)". */
const UPPER_HALF_OF_IBM850 =
  "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜø£Ø×ƒáíóúñÑªº¿®¬½¼¡«»░▒▓│┤ÁÂÀ©╣║╗╝¢¥┐" +
  "└┴┬├─┼ãÃ╚╔╩╦╠═╬¤ðÐÊËÈıÍÎÏ┘┌█▄¦Ì▀ÓßÔÒõÕµþÞÚÛÙýÝ¯´\xad±‗¾¶§÷¸°¨·¹³²■\xa0";

const SAMPLE_LINES = 500;

/** Returns the text, or null if the file is not in Unicode. */
export function unicodeText(bytes) {
  const [first, second] = bytes;
  let encoding = "utf-8";
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) encoding = "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) encoding = "utf-16be";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    return null;
  }
}

/** Returns a table's text, and the code page if one had to be guessed by the job's own words. */
export function tableText(bytes, jobWords) {
  const decoded = unicodeText(bytes);
  const asBytes = decoded ?? decode(bytes, "windows-1252");
  // eslint-disable-next-line no-control-regex
  if (/[\0-\x08]/.test(asBytes.slice(0, 4096))) {
    throw new Problem(
      "That is not a CSV file. In your spreadsheet, save it as CSV, or copy its two columns and " +
        "paste them here. The command line's `truthshare submit` reads other kinds of file.",
    );
  }
  if (decoded !== null) return { text: decoded };

  const sample = linesPastAscii(bytes);
  const pieces = (text) => text.split(/[\t;,|"\r\n]/).map((piece) => piece.trim());
  const known = new Set(jobWords.flatMap(pieces).filter((piece) => /\P{ASCII}/u.test(piece)));
  const scores = CODE_PAGES.map(
    (codePage) => pieces(decode(sample, codePage)).filter((piece) => known.has(piece)).length,
  );
  const guessed = CODE_PAGES[scores.indexOf(Math.max(...scores))];
  return { text: decode(bytes, guessed), guessed };
}

function decode(bytes, codePage) {
  if (codePage !== "ibm850") return new TextDecoder(codePage).decode(bytes);
  const letterOf = (byte) => UPPER_HALF_OF_IBM850[byte - 0x80] ?? String.fromCharCode(byte);
  return Array.from(bytes, letterOf).join("");
}

/** Returns the first of the lines on which code pages differ. */
function linesPastAscii(bytes) {
  const lines = [];
  for (let start = 0, end = 0; end < bytes.length && lines.length < SAMPLE_LINES; end++) {
    if (bytes[end] === 0x0a || bytes[end] === 0x0d || end === bytes.length - 1) {
      const line = bytes.subarray(start, end + 1);
      if (line.some((byte) => byte >= 0x80)) lines.push(Array.from(line));
      start = end + 1;
    }
  }
  return Uint8Array.from(lines.flat());
}
