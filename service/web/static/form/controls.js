// Ties each control that has a data-path to that place in the draft.

import { byId } from "../dom.js";
import { draft } from "../draft.js";
import { Unreadable } from "../json.js";
import { fromText, toText } from "./notations.js";

/** The value that each control's text stands for. Its text is rewritten only when that changes. */
const shown = new WeakMap();

export const controls = (within = document) => [...within.querySelectorAll("[data-path]")];
export const controlAt = (path) => controls().find((control) => control.dataset.path === path);

export function startControls() {
  for (const control of controls()) {
    control.autocomplete = "off";
    control.addEventListener("input", () => read(control));
  }
  byId("as-json").addEventListener("click", switchView);
  draft.watch(refresh);
}

export function offerChoices(choices) {
  for (const [path, words] of Object.entries(choices)) {
    setOptions(controlAt(path), [new Option("default", ""), ...words.map((word) => new Option(word))]);
  }
}

export function setOptions(menu, options) {
  menu.replaceChildren(...options);
  write(menu);
}

const valueOf = ({ dataset }) => (dataset.path ? draft.get(dataset.path) : draft.problem);

function read(control) {
  const { path, notation = "scalar" } = control.dataset;
  let value;
  try {
    value = fromText(notation, control.value);
  } catch (error) {
    if (!(error instanceof Unreadable)) throw error;
    shown.delete(control);
    return draft.setUnreadable(path, error.message);
  }
  shown.set(control, JSON.stringify([value]));
  draft.set({ [path]: value });
}

function write(control) {
  const value = valueOf(control);
  const text = toText(control.dataset.notation ?? "scalar", value, control.matches("textarea"));
  if (control.matches("select") && ![...control.options].some((option) => option.value === text)) {
    control.add(new Option(text || "default", text));
  }
  control.value = text;
  shown.set(control, JSON.stringify([value]));
}

function refresh(replaced) {
  for (const control of controls()) {
    const isCurrent =
      draft.unreadable.has(control.dataset.path) || shown.get(control) === JSON.stringify([valueOf(control)]);
    if (replaced || !isCurrent) write(control);
    // For browsers that do not size a text area to its content.
    if (control.matches("textarea")) control.rows = Math.min(12, control.value.split("\n").length);
  }
  const given = controls(byId("more")).filter((control) => control.value);
  byId("more-given").textContent = given
    .map((control) => control.labels[0].firstChild.data.trim().toLowerCase())
    .join(", ");
}

function switchView() {
  // Text that cannot be read yet would be hidden, and then lost.
  const [unreadable] = draft.unreadable.keys();
  if (unreadable !== undefined) return controlAt(unreadable).focus();
  const asJson = byId("json").hidden;
  byId("json").hidden = !asJson;
  byId("form").hidden = asJson;
  byId("as-json").setAttribute("aria-pressed", asJson);
  draft.set({});
}
