// Sentences for the source, and other people's text within them.

/** An error whose message tells the source what is wrong and what to do. */
export class Problem extends Error {}

/** Spells out what could hide or reorder the text around it. */
export function printable(text) {
  const spelled = (character) => `\\u{${character.codePointAt(0).toString(16)}}`;
  return text.replace(/[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu, spelled);
}

export function quoted(text) {
  return `“${printable(text.length > 80 ? `${text.slice(0, 80)}…` : text)}”`;
}

export function figure(number) {
  return number.toLocaleString("en-US", { maximumSignificantDigits: 15 });
}

export function counted(count, one, many = `${one}s`) {
  return `${figure(count)} ${count === 1 ? one : many}`;
}

export function listing(texts, most) {
  const shown = texts.slice(0, most).map(quoted).join(", ");
  return texts.length > most ? `${shown} and ${figure(texts.length - most)} more` : shown;
}

export function dayOf(date) {
  return date.toISOString().slice(0, 10);
}
