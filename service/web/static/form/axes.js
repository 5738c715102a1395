// The grid's rows: one for each axis, with equal cells or with listed nodes.

import { byId, element } from "../dom.js";
import { draft } from "../draft.js";
import { isMap } from "../json.js";
import { controlAt } from "./controls.js";

const AXES = ["x", "y", "z"];
let listing = false;

export function startAxes() {
  byId("axes").append(...AXES.map(row));
  byId("add-axis").addEventListener("click", addAxis);
  byId("remove-axis").addEventListener("click", () => {
    draft.set({ [`/grid/${AXES[dimensions() - 1]}`]: undefined });
    byId("add-axis").focus();
  });
  byId("list-nodes").addEventListener("click", () => {
    listing = !listing;
    refresh();
  });
  draft.watch((replaced) => {
    if (replaced) listing = false;
    refresh();
  });
}

function row(axis) {
  const field = (text, key, more) =>
    element("label", {}, text, element("input", { "data-path": `/grid/${axis}/${key}`, ...more }));
  const points = field(`${axis} nodes, in place of equal cells`, "points", {
    "data-notation": "list",
    placeholder: "0, 0.1, 0.4, 1",
  });
  points.className = "whole";
  const even = [
    field(`${axis} from`, "start"),
    field(`${axis} to`, "end"),
    field(`${axis} cells`, "cells", { placeholder: "auto" }),
  ];
  return element("div", { class: "row wrapping" }, ...even, points);
}

const dimensions = () => Math.max(1, AXES.findLastIndex((axis) => draft.get(`/grid/${axis}`) != null) + 1);

function addAxis() {
  const axis = AXES[dimensions()];
  draft.set({ [`/grid/${axis}`]: { start: 0, end: 1, ...(draft.get("/grid/x/cells") != null && { cells: 40 }) } });
  controlAt(`/grid/${axis}/start`).focus();
}

function refresh() {
  const count = dimensions();
  AXES.forEach((axis, index) => {
    const given = draft.get(`/grid/${axis}`);
    const has = (key) => isMap(given) && given[key] != null;
    byId("axes").children[index].hidden = index >= count;
    for (const key of ["start", "end", "cells", "points"]) {
      const control = controlAt(`/grid/${axis}/${key}`);
      const inUse = has(key) || control === document.activeElement || draft.unreadable.has(control.dataset.path);
      control.parentElement.hidden = !(inUse || listing || (key === "points") === has("points"));
    }
  });
  byId("add-axis").hidden = count === AXES.length;
  byId("add-axis").textContent = `Add a ${AXES[count]} axis`;
  byId("remove-axis").hidden = count === 1;
  byId("remove-axis").textContent = `Remove the ${AXES[count - 1]} axis`;
  byId("list-nodes").textContent = listing ? "Hide unused fields" : "Uneven nodes";
}
