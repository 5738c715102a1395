// Asks for the API key, and keeps it for the life of the tab.

import { byId } from "./dom.js";

const STORED = "gridstep.key";
const dialog = byId("key-dialog");
let key = inStorage((storage) => storage.getItem(STORED));
let question = null;
let declined = false;

export const currentKey = () => key;

/** After "Not now" the page stops asking, or it would ask at every keystroke. This lets it ask again. */
export function allowAsking() {
  declined = false;
}

/** Resolves to whether a key was given. Calls that are refused together share one question. */
export function askForKey() {
  if (declined) return false;
  question ??= new Promise((answer) => {
    byId("key-fault").textContent = key ? "That key is not one of this service's." : "";
    dialog.returnValue = "";
    dialog.onclose = () => {
      declined = dialog.returnValue !== "use";
      if (!declined) {
        key = byId("key").value.trim();
        inStorage((storage) => storage.setItem(STORED, key));
      }
      byId("key-form").reset();
      question = null;
      answer(!declined);
    };
    dialog.showModal();
  });
  return question;
}

/** A browser may forbid storage; the key then lasts until the page is reloaded. */
function inStorage(action) {
  try {
    return action(sessionStorage);
  } catch {
    return null;
  }
}
