// Plots what a run measured as it went.

import { byId } from "../dom.js";
import { Chart } from "../plots/chart.js";

const QUANTITIES = { max: "maximum", min: "minimum", integral: "integral", l2: "L2 norm", error: "error" };
const MOST_FIELDS = 8;

const menu = byId("quantity");
const chart = new Chart(byId("history-chart"), 220);
let history = null;

const fieldsWith = (quantity) => Object.keys(history).filter((name) => history[name][quantity]?.some(Number.isFinite));

export function showHistory(given) {
  history = given;
  const measured = history ? Object.keys(QUANTITIES).filter((quantity) => fieldsWith(quantity).length) : [];
  const chosen = menu.value;
  byId("history").hidden = measured.length === 0;
  if (measured.length === 0) return;
  menu.replaceChildren(...measured.map((quantity) => new Option(QUANTITIES[quantity], quantity)));
  if (measured.includes(chosen)) menu.value = chosen;
  draw();
}

function draw() {
  const label = QUANTITIES[menu.value];
  const fields = fieldsWith(menu.value).slice(0, MOST_FIELDS);
  const lines = fields.map((name) => ({ label: name, x: history.t, y: history[name][menu.value] }));
  chart.draw({ title: `The ${label} over time`, x: { label: "t" }, y: { label }, lines });
}

menu.addEventListener("change", draw);
