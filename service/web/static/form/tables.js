// Turns a CSV file into a parameter, which the equation and the data can then use by name.

import { byId } from "../dom.js";
import { draft } from "../draft.js";
import { isMap } from "../json.js";
import { controlAt } from "./controls.js";

export function startTables() {
  const picker = byId("table-file");
  byId("add-table").addEventListener("click", () => {
    if (draft.unreadable.has("/parameters")) controlAt("/parameters").focus();
    else picker.click();
  });
  picker.addEventListener("change", async () => {
    const [file] = picker.files;
    if (!file) return;
    const csv = decode(new Uint8Array(await file.arrayBuffer()));
    const parameters = isMap(draft.get("/parameters")) ? draft.get("/parameters") : {};
    picker.value = "";
    draft.set({ "/parameters": { ...parameters, [freeName(file.name, parameters)]: { csv } } });
    controlAt("/parameters").focus();
  });
}

function freeName(fileName, parameters) {
  const stem = /^[A-Za-z][A-Za-z0-9]+/.exec(fileName)?.[0] ?? /^[a-sA-Z]/.exec(fileName)?.[0] ?? "table";
  let name = stem;
  for (let count = 2; Object.hasOwn(parameters, name); count++) name = stem + count;
  return name;
}

/** Spreadsheets save UTF-8, UTF-16 with a byte-order mark, or a Windows code page. */
function decode(bytes) {
  const encoding = { "255,254": "utf-16le", "254,255": "utf-16be" }[bytes.subarray(0, 2).join()] ?? "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}
