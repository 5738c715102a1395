// Marks the stability limit beside the step, on a slider that also sets the step.

import { byId } from "../dom.js";
import { draft } from "../draft.js";
import { figure, roundedDown, stepLimit } from "../wording.js";

const MARGIN = 0.9;

const slider = byId("step-slider");
const remedy = byId("use-stable-step");
let limit;

const safeStep = () => roundedDown(MARGIN * limit, 2);

export function showStepLimit(verdict) {
  limit = verdict.max_stable_step;
  const step = currentStep();
  const isBounded = limit > 0;
  const passed = limit === 0 || (isBounded && (step > limit * (1 + 1e-6) || verdict.verdict === "unstable"));
  byId("step-limit").classList.toggle("passed", passed);
  byId("step-limit-text").textContent = isBounded
    ? `Limit ${figure(roundedDown(limit, 4))}`
    : limit === undefined
      ? ""
      : `Stable at ${stepLimit(limit)}`;
  slider.hidden = !isBounded;
  remedy.hidden = !(isBounded && passed);
  if (!isBounded) return;
  remedy.textContent = `Use ${figure(safeStep())}`;
  slider.classList.toggle("unplaced", !(step > 0));
  slider.value = step > 0 ? Math.log10(step / limit) : 0;
  slider.setAttribute("aria-valuetext", step > 0 ? `${figure(step / limit, 2)} times the limit` : "not set");
}

/** NaN where only the service can tell: for an expression, or a step that it chooses. */
function currentStep() {
  const time = (key) => draft.get(`/time/${key}`);
  return Number(time("step") ?? (time("end") - (time("start") ?? 0)) / time("steps"));
}

/** An end time and a count of steps would contradict the new step, so the count gives way. */
function setStep(step) {
  draft.set({ "/time/step": step, ...(draft.get("/time/end") != null && { "/time/steps": undefined }) });
}

slider.addEventListener("input", () => setStep(roundedDown(limit * 10 ** slider.valueAsNumber, 3)));
remedy.addEventListener("click", () => {
  setStep(safeStep());
  slider.focus();
});
