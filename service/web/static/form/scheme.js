// The scheme's menu, and the options that the chosen scheme takes.

import { byId } from "../dom.js";
import { draft } from "../draft.js";
import { controls, setOptions } from "./controls.js";

const menu = byId("scheme");
const optionControls = controls().filter(({ dataset, id }) => dataset.path.startsWith("/scheme/") && id !== menu.id);
const optionOf = (control) => control.dataset.path.split("/").pop();
const plain = (name) =>
  String(name)
    .replace(/[\s_\u2010-\u2015-]/g, "")
    .toLowerCase();

let catalogue = [];
/** Options that the scheme last picked does not take. They come back with one that does. */
let setAside = {};

export function offerSchemes(schemes) {
  catalogue = schemes;
  const text = (name) => (name === "custom" ? "custom: your own stencil" : name);
  setOptions(
    menu,
    schemes.map(({ name }) => new Option(text(name), name === "auto" ? "" : name)),
  );
  refresh();
}

/** The catalogue's entry for the draft's scheme, under any of its spellings. */
export function chosenScheme() {
  return entryOf(draft.get("/scheme/name") ?? (draft.get("/scheme/stencil") == null ? "auto" : "custom"));
}

const entryOf = (given) => catalogue.find(({ name, aliases }) => [name, ...aliases].map(plain).includes(plain(given)));

function fitOptions() {
  const taken = entryOf(menu.value || "auto")?.options;
  if (!taken) return;
  const changes = {};
  for (const control of optionControls) {
    const { path } = control.dataset;
    const value = draft.get(path) ?? setAside[path];
    const fits = taken.includes(optionOf(control));
    setAside[path] = fits ? undefined : value;
    changes[path] = fits ? value : undefined;
  }
  draft.set(changes);
}

function refresh() {
  const scheme = chosenScheme();
  for (const control of optionControls) {
    const inUse = draft.get(control.dataset.path) != null || draft.unreadable.has(control.dataset.path);
    control.parentElement.hidden = !(
      inUse ||
      control === document.activeElement ||
      scheme?.options.includes(optionOf(control))
    );
  }
  byId("scheme-summary").textContent = scheme?.summary ?? "";
}

menu.addEventListener("change", fitOptions);
draft.watch((replaced) => {
  if (replaced) setAside = {};
  refresh();
});
