// Building what the source sees. Text enters the page only as text nodes, and never as markup.

import { unicodeText } from "../answers/encoding.js";
import { contentOf } from "../formats/file_kinds.js";
import { Problem } from "../formats/text.js";

const LARGEST_FILE = 2 ** 28;

export function byId(id) {
  return document.getElementById(id);
}

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function button(text, action) {
  return element("button", { type: "button", onclick: action }, text);
}

/** Shows sentences in a place that screen readers watch. `tone` is good, warning or error. */
export function say(id, tone, ...sentences) {
  byId(id).replaceChildren(...sentences.map((each) => element("p", { className: tone }, each)));
}

export function hush(id) {
  byId(id).replaceChildren();
}

export function definitions(rows) {
  const pairs = rows.flatMap(([title, text]) => [
    element("dt", {}, title),
    element("dd", {}, text),
  ]);
  return element("dl", {}, ...pairs);
}

let lastAction = Promise.resolve();

/** Runs an action once those before it have ended, and shows any error in the place `id`. */
export function attempt(id, action) {
  lastAction = lastAction.then(async () => {
    hush(id);
    try {
      await action();
    } catch (error) {
      const unforeseen =
        `The page could not do that (${error.name}). Try again, or in another browser. If it ` +
        "still fails, tell the analyst.";
      say(id, "error", error instanceof Problem ? error.message : unforeseen);
      byId(id).scrollIntoView({ block: "nearest" });
    }
  });
}

/** Makes the button `open-NAME` ask for a file, whose bytes and name go to the action. */
export function whenOpened(name, messageId, action) {
  const input = byId(`${name}-file`);
  byId(`open-${name}`).onclick = () => input.click();
  input.onchange = () => {
    const [file] = input.files;
    // Otherwise a browser would ignore the same file when it has been corrected.
    input.value = "";
    if (file) attempt(messageId, async () => action(await bytesOf(file), file.name));
  };
}

async function bytesOf(file) {
  if (file.size > LARGEST_FILE) {
    throw new Problem("That file is too large for this page. Check that it is the right one.");
  }
  return new Uint8Array(await file.arrayBuffer());
}

export function contentOfBytes(bytes, kind) {
  return contentOf(unicodeText(bytes) ?? "", kind);
}

export function saveFile(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
  // The address is never revoked, since the browser may ask where to save for as long as it likes.
  element("a", { href, download: name }).click();
}
