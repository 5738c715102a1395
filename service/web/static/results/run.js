// Runs the draft, and shows the job as it goes and when it ends.

import { get, pause } from "../api.js";
import { byId, describe, element, setBadge } from "../dom.js";
import { draft } from "../draft.js";
import { focusFault, showFaults } from "../form/faults.js";
import { allowAsking } from "../key.js";
import { recheck, unreadableFaults } from "../verdict/checking.js";
import { figure, schemeName } from "../wording.js";
import { offerDownloads } from "./downloads.js";
import { Follower } from "./follower.js";
import { Frames } from "./frames.js";
import { showHistory } from "./history.js";
import { clearViewer, view } from "./viewer.js";

const PREVIEW_PAUSE = 700;
const PLOT_ROOM = 480;

const tell = (message) => (byId("run-message").textContent = message);
const follower = new Follower(byId("run-progress"), byId("cancel-run"), tell);
/** What the card is about: { problem, scrolled, ended?, refused? }. Work for an earlier one stops when replaced. */
let subject = null;

export function startRuns() {
  byId("run").addEventListener("click", () => run());
  byId("run-anyway").addEventListener("click", () => run({ on_unstable: "run" }));
  document.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey) || document.querySelector("dialog[open]")) return;
    event.preventDefault();
    run();
  });
  draft.watch(markIfOutdated);
}

/** Whether the draft can be sent. If not, the cursor goes to the fault. */
export function isReadable() {
  if (draft.unreadable.size === 0) return true;
  showFaults(unreadableFaults());
  focusFault();
  return false;
}

/** Shows a job that has ended, and that was made from `problem`. */
export async function showJob(job, problem) {
  follower.abandon();
  const current = begin(problem, job.status);
  await showEnded(job, current).catch((error) => subject === current && tell(error.message));
}

async function run(override = {}) {
  if (!isReadable()) return;
  allowAsking();
  const current = begin(draft.problem, "queued");
  try {
    const job = await follower.follow("v1/jobs", { ...draft.problem, ...override }, (live) => {
      setBadge(byId("run-status"), live.status);
      current.previews ??= preview(live.id, current);
    });
    current.ended = true;
    if (job) await showEnded(job, current);
  } catch (error) {
    current.ended = true;
    if (subject !== current) return;
    setBadge(byId("run-status"), "");
    tell(error.faults?.length ? "Nothing was run. Correct the marked fields first." : error.message);
    if (error.faults?.length && !draft.differsFrom(current.problem)) {
      showFaults(error.faults);
      focusFault();
    }
  }
  // The key or the service that the last check lacked may be there now.
  if (byId("verdict-word").dataset.word === "unknown") recheck();
}

function begin(problem, status) {
  subject = { problem };
  setBadge(byId("run-status"), status);
  tell("");
  byId("no-run").hidden = true;
  // Room is kept for the plot, so that it arrives in view and the page does not jump.
  byId("solution").style.minHeight = `${Math.max(PLOT_ROOM, byId("solution").offsetHeight)}px`;
  byId("run-warnings").replaceChildren();
  describe(byId("run-figures"), []);
  clearViewer();
  showHistory(null);
  offerDownloads(null);
  markIfOutdated();
  byId("solution").scrollIntoView({ block: "nearest" });
  subject.scrolled = scrollY;
  return subject;
}

function markIfOutdated() {
  const outdated = Boolean(subject) && draft.differsFrom(subject.problem);
  byId("run-outdated").hidden = !outdated;
  byId("run-anyway").hidden = outdated || !subject?.refused;
}

async function preview(id, current) {
  const isLive = () => subject === current && !current.ended;
  for (await pause(PREVIEW_PAUSE); isLive(); await pause(PREVIEW_PAUSE)) {
    // A preview can fail while a job starts over. The follower reports what matters.
    const frames = await Frames.open(id).catch(() => null);
    if (frames && isLive()) await view(frames, { live: true });
  }
}

async function showEnded(job, current) {
  const [frames, history] = await Promise.all([
    Frames.open(job.id),
    get(`v1/jobs/${job.id}/history`).catch(() => null),
  ]);
  if (subject !== current) return;
  const diverged = job.failure?.code === "diverged";
  if (frames) await view(frames, { history, diverged });
  else clearViewer();
  if (subject !== current) return;
  setBadge(byId("run-status"), job.status);
  current.refused = !frames && ["unstable", "ill_posed"].includes(job.failure?.code);
  tell(current.refused ? `Nothing was run. ${job.verdict.summary}` : (job.failure?.message ?? caveat(job)));
  markIfOutdated();
  byId("run-warnings").replaceChildren(...newWarnings(job).map((warning) => element("li", {}, warning)));
  describe(byId("run-figures"), frames ? figures(job.result ?? {}, job.request) : []);
  showHistory(history);
  offerDownloads(frames && job);
  byId("solution").style.minHeight = "";
  // The card may have outgrown its room. Someone who has scrolled away since is left where they are.
  if (scrollY === current.scrolled) byId("solution").scrollIntoView({ block: "nearest" });
}

/** The plot stays while the verdict above follows the form, so a doubtful run carries its own warning. */
function caveat({ status, verdict }) {
  if (status === "cancelled") return "The run was stopped before its end.";
  if (!verdict || verdict.verdict === "stable") return "";
  return `This run is ${verdict.verdict.replace("_", "-")}. ${verdict.summary}`;
}

/** What only the run could find, such as an error above its aim or a step that was changed. */
function newWarnings({ verdict, failure }) {
  const said = [failure?.message, ...Array.from(byId("warnings").children, (item) => item.textContent)];
  return (verdict?.warnings ?? []).map(({ message }) => message).filter((message) => !said.includes(message));
}

function figures({ scheme, cells, steps, step, time, steady, error, seconds }, request) {
  const isGiven = (request.time.step ?? request.time.steps) != null;
  const length = isGiven ? figure(step) : `about ${figure(step, 2)}`;
  return [
    ["Scheme", schemeName(scheme)],
    ["Cells", cells?.join(" × ")],
    ["Steps", steps && steps.toLocaleString("en") + (step ? ` of ${length}` : "")],
    [steady ? "Steady at" : "Reached", Number.isFinite(time) && `t = ${figure(time, 6)}`],
    ["Error", figure(error?.max, 3)],
    ["Estimated error", figure(error?.estimate, 2)],
    ["Stepping", Number.isFinite(seconds?.step) && `${figure(seconds.step, 2)} s`],
  ];
}
