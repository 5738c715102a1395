// Keeps the draft in the address, after the #, which a browser never sends. So a reload keeps it, and Back restores it.

import { asBytes, SERVICE } from "../api.js";
import { byId } from "../dom.js";
import { draft } from "../draft.js";
import { parseProblem } from "../json.js";

const PREFIX = "#v1=";
const TYPING_PAUSE = 400;
/** Browsers refuse addresses of about twice this length. */
export const LONGEST_LINK = 1_000_000;

let timer;

export function linkTo(problem) {
  const encoded = btoa(asBytes(JSON.stringify(problem)));
  return SERVICE + PREFIX + encoded.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}

/** A link only fills the form. Running it is left to its reader. */
export function startAddress(firstProblem) {
  const load = () => {
    clearTimeout(timer);
    try {
      draft.replace(location.hash ? problemIn(location.hash) : firstProblem);
    } catch {
      draft.replace(firstProblem);
      byId("notice").textContent =
        "This link holds no problem that can be read. It may have been cut short: ask for it again.";
    }
  };
  draft.watch((replaced) => {
    clearTimeout(timer);
    if (!replaced) timer = setTimeout(() => record("replaceState", draft.problem), TYPING_PAUSE);
  });
  addEventListener("popstate", load);
  load();
}

/** Replaces the draft, and leaves the old one a step back in the browser's history. */
export function visit(problem) {
  record("replaceState", draft.problem);
  record("pushState", problem);
  draft.replace(problem);
}

function record(method, problem) {
  const link = linkTo(problem);
  history[method](null, "", link.length <= LONGEST_LINK ? link : SERVICE);
}

function problemIn(hash) {
  if (!hash.startsWith(PREFIX)) throw new SyntaxError("not a link of this version");
  const bytes = atob(hash.slice(PREFIX.length).replaceAll("-", "+").replaceAll("_", "/"));
  return parseProblem(
    new TextDecoder("utf-8", { fatal: true }).decode(Uint8Array.from(bytes, (byte) => byte.charCodeAt(0))),
  );
}
