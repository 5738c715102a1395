// Puts each fault under the control that its pointer names.

import { byId } from "../dom.js";
import { controls } from "./controls.js";

const holds = (outer, inner) => `${inner}/`.startsWith(`${outer}/`);

export function showFaults(faults) {
  const inView = (part) => !part.closest("[hidden]");
  const slots = [...document.querySelectorAll(".fault[data-for]")];
  const editable = controls().filter(inView);
  const lines = new Map(slots.map((slot) => [slot, []]));
  for (const control of controls()) {
    control.removeAttribute("aria-invalid");
    control.removeAttribute("aria-describedby");
  }
  for (const { pointer, detail } of faults) {
    const fitting = slots.filter((slot) => inView(slot) && holds(slot.dataset.for, pointer));
    const slot = fitting.sort((a, b) => b.dataset.for.length - a.dataset.for.length)[0];
    const owner = editable.find((control) => holds(control.dataset.path, pointer));
    const blamed = owner ? [owner] : editable.filter((control) => pointer && holds(pointer, control.dataset.path));
    slot.id = `fault${slot.dataset.for.replaceAll("/", "-")}`;
    slot.closest("details")?.setAttribute("open", "");
    for (const control of blamed) {
      control.setAttribute("aria-invalid", "true");
      control.setAttribute("aria-describedby", slot.id);
    }
    const place = pointer.slice((owner?.dataset.path ?? slot.dataset.for).length);
    const remedy = blamed.length ? "" : " Press JSON to edit it.";
    lines.get(slot).push(placeName(blamed.length && !owner ? "" : place) + detail + remedy);
  }
  for (const [slot, texts] of lines) slot.textContent = texts.join("\n");
}

export function focusFault() {
  (byId("problem").querySelector("[aria-invalid]") ?? byId("as-json")).focus();
}

/** "/left/1" becomes "left, entry 2: ". */
function placeName(pointer) {
  const keys = pointer
    .split("/")
    .slice(1)
    .map((key) => key.replaceAll("~1", "/").replaceAll("~0", "~"));
  const names = keys.map((key) => (/^\d+$/.test(key) ? `entry ${Number(key) + 1}` : key));
  return names.length ? `${names.join(", ")}: ` : "";
}
