// The menu of ready problems.

import { byId } from "../dom.js";
import { draft } from "../draft.js";
import { visit } from "../sharing/address.js";

const menu = byId("examples");
let examples = [];

export function offerExamples(offered) {
  examples = offered;
  menu.replaceChildren(menu.options[0], ...examples.map(({ title, name }) => new Option(title, name)));
  refresh();
}

/** An example is named only while the problem is still that example. */
function refresh() {
  const text = JSON.stringify(draft.problem);
  const example = examples.find(({ problem }) => JSON.stringify(problem) === text);
  menu.value = example?.name ?? "";
  // Removing the description at the first keystroke would move the form under the cursor.
  const description = byId("example-description");
  if (example) description.textContent = example.description;
  description.classList.toggle("edited", !example);
}

menu.addEventListener("change", () => {
  const example = examples.find(({ name }) => name === menu.value);
  if (example) visit(example.problem);
});
draft.watch((replaced) => {
  if (replaced) byId("example-description").textContent = "";
  refresh();
});
