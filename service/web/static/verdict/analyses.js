// What each analysis found, as [name, content] pairs.

import { element } from "../dom.js";
import { factor, figure, stepLimit } from "../wording.js";

export function analyses(verdict) {
  const { fourier, matrix, maximum_principle: principle, nonlinear, modified_equation: modified } = verdict;
  const truncation = verdict.accuracy?.truncation_error;
  return [
    [
      "Fourier",
      fourier &&
        outcome(fourier.stable, {
          "growth a step": factor(fourier.growth),
          "at wavenumber": (fourier.wavenumber ?? []).map((part) => figure(part, 3)).join(", "),
          "passes at": stepLimit(fourier.max_step),
        }),
    ],
    [
      "Matrix",
      matrix &&
        outcome(matrix.stable, {
          "spectral radius": factor(matrix.spectral_radius),
          "largest amplification": factor(matrix.amplification),
        }),
    ],
    ["Maximum principle", principle && outcome(principle.holds, { "holds at": stepLimit(principle.max_step) })],
    [
      "Nonlinear test",
      nonlinear &&
        outcome(nonlinear.holds, {
          "least diffusion": figure(nonlinear.minimum),
          "at x =": figure(nonlinear.x),
        }),
    ],
    ["Modified equation", modified && typeset(modified)],
    ["Truncation error", truncation && element("code", {}, truncation)],
    ...Object.entries(verdict.skipped ?? {}).map(([name, reason]) => [titled(name), `Skipped: ${reason}`]),
  ];
}

const titled = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");

function outcome(passed, findings) {
  const word = passed === true ? "Passes" : passed === false ? "Fails" : "Undecided";
  const parts = Object.entries(findings).filter(([, text]) => text);
  return [word, ...parts.map((part) => part.join(" "))].join("; ");
}

function typeset({ latex, text }) {
  const holder = element("div", { class: "scrolling" });
  try {
    temml.render(`\\displaystyle ${latex.trim()}`, holder, { throwOnError: true, trust: false, wrap: "tex" });
  } catch {
    holder.replaceChildren(element("code", {}, text ?? ""));
  }
  return holder;
}
