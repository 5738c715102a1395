// A problem as code to paste. Its text may come from a stranger's link, so all of it stays inside string literals.

import { isMap, layOut } from "../json.js";

/** Characters that a terminal acts on, or that hide or reorder the text around them. */
const UNSEEN = /[\p{C}\p{Zl}\p{Zp}]/gu;

const hex = (number, width) => number.toString(16).padStart(width, "0");
const jsonEscape = (text) =>
  text
    .split("")
    .map((unit) => `\\u${hex(unit.charCodeAt(0), 4)}`)
    .join("");

/** With its apostrophes escaped as JSON, the body cannot end the shell's single quotes. */
const shellSafe = (value) => JSON.stringify(value).replace(UNSEEN, jsonEscape).replaceAll("'", jsonEscape);

function pythonAtom(value) {
  if (value === null) return "None";
  if (typeof value === "boolean") return value ? "True" : "False";
  return JSON.stringify(value).replace(UNSEEN, (character) => `\\U${hex(character.codePointAt(0), 8)}`);
}

export function asCurl(problem, service, needsKey) {
  return [
    `curl -sS '${service.replaceAll("'", "%27")}v1/jobs?wait=60'`,
    ...(needsKey ? ['-H "Authorization: Bearer $GRIDSTEP_API_KEY"'] : []),
    "-H 'Content-Type: application/json'",
    `--data-raw '${layOut(problem, shellSafe)}'`,
  ].join(" \\\n  ");
}

export function asPython(problem, service, needsKey) {
  return `from gridstep import Client

problem = ${layOut(problem, pythonAtom, "    ")}

${needsKey ? "# The client reads the key from GRIDSTEP_API_KEY.\n" : ""}with Client(${pythonAtom(service.replace(/\/$/, ""))}) as client:
    job = client.submit(problem).wait()
    print(job.verdict.summary)
    fields = job.fields()
`;
}

/** The client and the command read a table's `file` from their user's disk, and send it. */
export function namesAFile(value) {
  if (typeof value !== "object" || value === null) return false;
  return (isMap(value) && typeof value.file === "string") || Object.values(value).some(namesAFile);
}
