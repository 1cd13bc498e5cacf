import js from "@eslint/js";
import globals from "globals";

const MARKUP = ["innerHTML", "outerHTML", "insertAdjacentHTML", "setHTMLUnsafe", "write", "srcdoc"];
const NETWORK = [
  "fetch",
  "XMLHttpRequest",
  "WebSocket",
  "EventSource",
  "RTCPeerConnection",
  "navigator",
  "location",
  "open",
];
const STORAGE = ["localStorage", "sessionStorage", "indexedDB", "caches", "cookieStore"];

export default [
  { ignores: [".*/", "build/", "out/"] },
  js.configs.recommended,
  { rules: { eqeqeq: "error", "no-eval": "error", "no-shadow": "error", "prefer-const": "error" } },
  { files: ["client/**/*.js"], languageOptions: { globals: globals.browser } },
  { files: ["tests/**/*.js"], languageOptions: { globals: globals.node } },
  {
    // The page writes no markup, calls nobody and stores nothing.
    files: ["client/truthshare/_page/**/*.js"],
    rules: {
      "no-console": "error",
      "no-restricted-globals": ["error", ...NETWORK, ...STORAGE],
      "no-restricted-properties": [
        "error",
        ...[...MARKUP, ...NETWORK, ...STORAGE, "cookie"].map((property) => ({ property })),
        { object: "Math", property: "random" },
      ],
    },
  },
];
