// Runs the draft with several schemes, as one study, and sets the results side by side.

import { get } from "../api.js";
import { button, byId, element, setBadge } from "../dom.js";
import { draft } from "../draft.js";
import { chosenScheme } from "../form/scheme.js";
import { allowAsking } from "../key.js";
import { Chart } from "../plots/chart.js";
import { drawAmplifications } from "../plots/waves.js";
import { figure, schemeName, stepLimit } from "../wording.js";
import { Follower } from "./follower.js";
import { Frames } from "./frames.js";
import { isReadable, showJob } from "./run.js";

const USUAL_RIVALS = ["explicit", "implicit", "crank-nicolson"];
/** Options that describe the differences in space. The others mean something else in each scheme. */
const SHARED_OPTIONS = ["order", "convection", "boundary", "sampling"];

const tell = (message) => (byId("comparison-message").textContent = message);
const follower = new Follower(byId("comparison-progress"), byId("cancel-comparison"), tell);
const profiles = new Chart(byId("rival-profiles"), 280);
const amplification = new Chart(byId("rival-amplification"), 280);
const boxes = () => [...byId("rivals").querySelectorAll("input")];
let catalogue = [];
let subject = null;

export function startComparison() {
  byId("open-compare").addEventListener("click", () => {
    byId("comparison").hidden = false;
    for (const box of boxes()) box.checked ||= box.value === chosenScheme()?.name;
    byId("comparison").scrollIntoView({ block: "nearest" });
    byId("compare").focus();
  });
  byId("compare").addEventListener("click", compare);
  draft.watch(refresh);
}

export function offerRivals(schemes) {
  catalogue = schemes;
  const choice = ({ name, summary }) =>
    element("label", { title: summary }, element("input", { type: "checkbox", value: name }), name);
  byId("rivals").replaceChildren(...schemes.map(choice));
  for (const box of boxes()) box.checked = USUAL_RIVALS.includes(box.value);
  refresh();
}

function refresh() {
  byId("comparison-outdated").hidden = !subject || !draft.differsFrom(subject.problem);
  for (const box of boxes()) box.parentElement.hidden = box.value === "custom" && chosenScheme()?.name !== "custom";
}

function rival(name) {
  if (name === chosenScheme()?.name) return draft.problem.scheme ?? name;
  const taken = catalogue.find((scheme) => scheme.name === name).options;
  const options = SHARED_OPTIONS.filter((option) => taken.includes(option) && draft.get(`/scheme/${option}`) != null);
  return options.length
    ? { name, ...Object.fromEntries(options.map((option) => [option, draft.get(`/scheme/${option}`)])) }
    : name;
}

async function compare() {
  if (!isReadable()) return;
  const names = boxes()
    .filter((box) => box.checked && !box.parentElement.hidden)
    .map((box) => box.value);
  if (names.length === 0) return tell("Tick the schemes to compare.");
  allowAsking();
  const current = (subject = { problem: draft.problem });
  const schemes = names.map(rival);
  const labels = schemes.map((scheme, index) =>
    schemeName(typeof scheme === "string" ? scheme : { ...scheme, name: names[index] }),
  );
  tell("");
  refresh();
  byId("comparison-result").hidden = true;
  try {
    const study = await follower.follow("v1/studies", {
      kind: "sweep",
      problem: current.problem,
      vary: { scheme: schemes },
    });
    if (!study) return;
    if (!study.result) return tell(study.failure?.message ?? "The comparison was stopped.");
    const entries = await Promise.all(study.result.rows.map((row, index) => entryOf(row, labels[index], index)));
    if (subject === current) show(entries, current.problem);
  } catch (error) {
    if (subject === current) tell(error.faults?.map(({ detail }) => detail).join(" ") || error.message);
  }
}

async function entryOf(row, label, index) {
  const job = await get(`v1/jobs/${row.job}`);
  const frames = job.status === "succeeded" ? await Frames.open(job.id) : null;
  const last = frames?.isLine && (await frames.at(frames.times.length - 1, frames.fields.slice(0, 1)));
  return {
    row,
    job,
    label,
    colour: `series-${index % 8}`,
    fourier: job.verdict?.fourier,
    field: frames?.fields[0],
    last,
  };
}

function show(entries, problem) {
  byId("comparison-result").hidden = false;
  byId("comparison-rows").replaceChildren(...entries.map((entry) => tableRow(entry, problem)));
  byId("comparison-hint").hidden = entries.some(({ row }) => row.error !== null) || problem.exact != null;
  const drawn = entries.filter(({ last }) => last);
  if (drawn.length) {
    profiles.draw({
      title: `${drawn[0].field} against x at the end of each run`,
      x: { label: "x" },
      y: { label: `${drawn[0].field} at the end` },
      // Each line is thinner than the one under it, so that those that agree can all be seen.
      lines: drawn.map(({ label, colour, last }, index) => ({
        label,
        colour,
        width: Math.max(1, Math.min(4.5, 1.5 * drawn.length) - 1.5 * index),
        x: last.x,
        y: last.values[0],
      })),
    });
  } else profiles.hide();
  drawAmplifications(amplification, entries);
  byId("comparison").scrollIntoView({ block: "nearest" });
}

function tableRow({ row, job, label }, problem) {
  const cell = (content, attributes) => element("td", attributes, content);
  const reason = ["unstable", "ill_posed"].includes(row.failure?.code) ? job.verdict?.summary : row.failure?.message;
  const start = [
    element("th", { scope: "row" }, label),
    cell(setBadge(element("span", { class: "badge" }), row.verdict ?? "")),
    cell(stepLimit(job.verdict?.max_stable_step)),
  ];
  if (job.status !== "succeeded") {
    return element(
      "tr",
      {},
      ...start,
      cell(element("p", { class: "hint" }, reason ?? job.status), { colspan: 5 }),
    );
  }
  const viewing = button("Show", () => showJob(job, problem));
  viewing.setAttribute("aria-label", `Show ${label}`);
  const error = figure(row.error, 3) + (row.estimated ? " (estimate)" : "");
  const { cells, steps } = job.result;
  const rest = [cells.join(" × "), steps.toLocaleString("en"), error || "–", figure(row.seconds, 2), viewing];
  return element("tr", {}, ...start, ...rest.map((content) => cell(content)));
}
