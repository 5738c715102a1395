// Shows a verdict: its word, its summary, its figures and its curves.

import { byId, describe, element, setBadge } from "../dom.js";
import { Chart } from "../plots/chart.js";
import { drawAmplification, drawPhase } from "../plots/waves.js";
import { factor, figure, stepLimit } from "../wording.js";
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
  showVerdict({ verdict: word, summary: reason });
}

export function showVerdict(verdict) {
  setBadge(byId("verdict-word"), verdict.verdict);
  setBadge(byId("verdict-echo"), verdict.verdict);
  byId("verdict-summary").textContent = verdict.summary;
  describe(byId("verdict-figures"), figures(verdict));
  const remarks = [...(verdict.warnings ?? []).map(({ message }) => message), ...(verdict.notes ?? [])];
  byId("warnings").replaceChildren(...remarks.map((remark) => element("li", {}, remark)));
  describe(byId("analysis-list"), analyses(verdict));
  byId("analyses").hidden = !byId("analysis-list").firstChild;
  drawAmplification(amplification, verdict.fourier);
  drawPhase(phase, verdict.fourier);
  showStepLimit(verdict);
}

function figures({ max_stable_step, fourier, numbers, accuracy }) {
  const orders = ["time", "space"].filter((axis) => Number.isFinite(accuracy?.[`${axis}_order`]));
  return [
    ["Stable at", stepLimit(max_stable_step)],
    ["Growth a step", factor(fourier?.growth)],
    ...Object.entries(NUMBERS).map(([key, term]) => [term, numbers?.[key] && figure(numbers[key], 3)]),
    ["Order", orders.map((axis) => `${accuracy[`${axis}_order`]} in ${axis}`).join(", ")],
  ];
}
