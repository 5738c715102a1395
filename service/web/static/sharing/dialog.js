// Offers the draft as a link, a curl command, a Python script or a problem file.

import { SERVICE } from "../api.js";
import { button, byId } from "../dom.js";
import { draft } from "../draft.js";
import { layOut } from "../json.js";
import { currentKey } from "../key.js";
import { isReadable } from "../results/run.js";
import { linkTo, LONGEST_LINK } from "./address.js";
import { asCurl, asPython, namesAFile } from "./snippets.js";

const FILE_REFUSAL =
  "This problem names a file, which the client would read from your disk. Use Add a table instead.";

/** Each gives [text, note], with no text where the problem cannot take that form. */
const FORMS = {
  Link(problem) {
    const link = linkTo(problem);
    if (link.length > LONGEST_LINK) return ["", "This problem is too large for a link. Share its JSON."];
    return [link, "The link holds the whole problem. Nothing is stored."];
  },
  curl: (problem) => [
    asCurl(problem, SERVICE, currentKey()),
    "For a POSIX shell. It waits up to a minute for the job.",
  ],
  Python: (problem) => (namesAFile(problem) ? ["", FILE_REFUSAL] : [asPython(problem, SERVICE, currentKey()), ""]),
  JSON: (problem) => (namesAFile(problem) ? ["", FILE_REFUSAL] : [layOut(problem), "Save it for gridstep run."]),
};

const [text, note, choices] = ["share-text", "share-note", "share-forms"].map(byId);
let chosen = "Link";

export function startSharing() {
  choices.append(...Object.keys(FORMS).map((name) => button(name, () => show(name))));
  byId("open-share").addEventListener("click", () => {
    if (!isReadable()) return;
    show(chosen);
    byId("share").showModal();
    byId("copy").focus();
  });
  byId("copy").addEventListener("click", copy);
}

function show(name) {
  chosen = name;
  for (const choice of choices.children) choice.setAttribute("aria-pressed", choice.textContent === name);
  [text.value, note.textContent] = FORMS[name](draft.problem);
  byId("copy").disabled = !text.value;
}

async function copy() {
  try {
    await navigator.clipboard.writeText(text.value);
    note.textContent = "Copied.";
  } catch {
    // A page served over plain HTTP from another machine has no clipboard API.
    text.select();
    note.textContent = document.execCommand("copy") ? "Copied." : "Press Ctrl+C to copy the selected text.";
  }
}
