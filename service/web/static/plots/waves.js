// What one step does to each wave.

import { extent } from "./scale.js";

const WAVENUMBER = {
  label: "wavenumber × dx",
  symbol: "k dx",
  range: [0, Math.PI],
  ticks: ["0", "π/4", "π/2", "3π/4", "π"].map((label, index) => [(index * Math.PI) / 4, label]),
};

const curveLine = (label, curve, key) => ({ label, x: curve.wavenumber, y: curve[key] });
const hasValues = (curve, key) => curve?.[key]?.some(Number.isFinite);

function drawAmplitudes(chart, lines) {
  const title = "Amplification in one step, against wavenumber";
  const [lowest, highest] = extent([...lines.map((line) => line.y), [1]]);
  // Rounding error around 1 is not stretched to fill the chart.
  const range = highest - lowest < 1e-9 ? [0.9, 1.1] : [lowest, highest];
  chart.draw({ title, x: WAVENUMBER, y: { label: "amplification", range }, lines, level: 1 });
}

export function drawAmplification(chart, fourier) {
  const curve = fourier?.curve;
  if (!hasValues(curve, "amplitude")) return chart.hide();
  const lines = [curveLine("scheme", curve, "amplitude")];
  if (hasValues(curve, "exact_amplitude")) {
    lines.push({ ...curveLine("equation", curve, "exact_amplitude"), colour: "muted", dashed: true });
  }
  // The curve is one root along x. The growth may be another root's, or in another direction.
  if (fourier.stable === false && Number.isFinite(fourier.growth)) {
    const x = Math.min(Math.PI, Math.abs(fourier.wavenumber?.[0] ?? 0));
    lines.push({ label: "worst wave", x: [x], y: [fourier.growth], colour: "bad", dotted: true });
  }
  drawAmplitudes(chart, lines);
}

/** Takes { label, colour, fourier } for each scheme. */
export function drawAmplifications(chart, schemes) {
  const lines = schemes
    .filter(({ fourier }) => hasValues(fourier?.curve, "amplitude"))
    .map(({ label, colour, fourier }) => ({ ...curveLine(label, fourier.curve, "amplitude"), colour }));
  if (lines.length) drawAmplitudes(chart, lines);
  else chart.hide();
}

export function drawPhase(chart, fourier) {
  if (!hasValues(fourier?.curve, "phase_speed")) return chart.hide();
  chart.draw({
    title: "Speed of each wave over its exact speed, against wavenumber",
    x: WAVENUMBER,
    y: { label: "speed / exact speed" },
    lines: [curveLine("scheme", fourier.curve, "phase_speed")],
    level: 1,
  });
}
