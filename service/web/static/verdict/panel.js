// Shows a verdict: its word, its summary, its figures and its curves.

import { byId, describe, element, setBadge } from "../dom.js";
import { Chart } from "../plots/chart.js";
import { drawAmplification, drawPhase } from "../plots/waves.js";
import { factor, figure, schemeName, stepLimit } from "../wording.js";
import { analyses } from "./analyses.js";
import { showStepLimit } from "./step-limit.js";

const NUMBERS = { diffusion: "Diffusion number", courant: "Courant number", peclet: "Cell Péclet number" };

const amplification = new Chart(byId("amplification"), 190);
const phase = new Chart(byId("phase"), 190);

// A link to #verdict would replace the problem in the address.
byId("verdict-echo").addEventListener("click", (event) => {
  event.preventDefault();
  byId("verdict").scrollIntoView();
});

export function showNoVerdict(word, reason) {
  // Most keystrokes leave a formula unfinished. The card keeps its height, or the plot below would jump at each.
  const height = byId("verdict").offsetHeight;
  showVerdict({ verdict: word, summary: reason });
  byId("verdict").style.minHeight = `${height}px`;
}

export function showVerdict(verdict) {
  byId("verdict").style.minHeight = "";
  setBadge(byId("verdict-word"), verdict.verdict);
  setBadge(byId("verdict-echo"), verdict.verdict);
  byId("verdict-summary").textContent = verdict.summary;
  byId("judged").textContent = verdict.judged ? likelyRun(verdict.judged) : "";
  describe(byId("verdict-figures"), figures(verdict));
  const remarks = [...(verdict.warnings ?? []).map(({ message }) => message), ...(verdict.notes ?? [])];
  byId("warnings").replaceChildren(...remarks.map((remark) => element("li", {}, remark)));
  describe(byId("analysis-list"), analyses(verdict));
  byId("analyses").hidden = !byId("analysis-list").firstChild;
  drawAmplification(amplification, verdict.fourier);
  drawPhase(phase, verdict.fourier);
  showStepLimit(verdict);
}

function likelyRun({ scheme, cells }) {
  return `Judged for the likely run: ${schemeName(scheme)}, ${cells.join(" × ")} cells.`;
}

function figures({ max_stable_step, fourier, numbers, accuracy }) {
  const orders = ["time", "space"].filter((axis) => Number.isFinite(accuracy?.[`${axis}_order`]));
  const isAllowed = fourier?.stable && fourier.growth > 1 + 1e-9;
  return [
    ["Stable at", stepLimit(max_stable_step)],
    ["Order", orders.map((axis) => `${accuracy[`${axis}_order`]} in ${axis}`).join(", ")],
    ["Growth a step", factor(fourier?.growth) + (isAllowed ? ", as the equation allows" : "")],
    ...Object.entries(NUMBERS).map(([key, term]) => [term, numbers?.[key] && figure(numbers[key], 3)]),
  ];
}
