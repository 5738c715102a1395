// Keeps the verdict up to date with the draft.

import { ApiError, post } from "../api.js";
import { byId } from "../dom.js";
import { draft } from "../draft.js";
import { showFaults } from "../form/faults.js";
import { showNoVerdict, showVerdict } from "./panel.js";

const TYPING_PAUSE = 200;
const RETRY_PAUSE = 2000;

let timer;
let version = 0;
let checking = false;
let onAnswer;

/** `answered` is called whenever the service has judged a problem, or found a fault in it. */
export function startChecking(answered) {
  onAnswer = answered;
  draft.watch((replaced) => recheck(replaced ? 0 : TYPING_PAUSE));
}

export function recheck(delay = 0) {
  version++;
  byId("verdict").setAttribute("aria-busy", "true");
  clearTimeout(timer);
  timer = setTimeout(check, delay);
}

export function unreadableFaults() {
  return [...draft.unreadable].map(([pointer, detail]) => ({ pointer, detail }));
}

/** One request at a time: the service would finish an abandoned one before it began the next. */
async function check() {
  if (checking) return;
  checking = true;
  const asked = version;
  const answer = draft.unreadable.size
    ? new ApiError(422, { errors: unreadableFaults() })
    : await post("v1/verdicts", draft.problem).catch((error) => error);
  checking = false;
  if (asked !== version) return check();
  byId("verdict").setAttribute("aria-busy", "false");
  showFaults(answer.faults ?? []);
  if (!(answer instanceof Error)) showVerdict(answer);
  else if (answer.faults.length) showNoVerdict("incomplete", "The verdict follows once the marked fields are right.");
  else showNoVerdict("unknown", answer.message);
  if (answer.isPassing) timer = setTimeout(check, RETRY_PAUSE);
  else if (answer.status !== 401) onAnswer();
}
