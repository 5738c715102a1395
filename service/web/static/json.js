// Reads JSON without losing anything, and writes it for people.

/** Text that the page cannot turn into a part of a problem. The message is for the user. */
export class Unreadable extends Error {}

export const isMap = (value) => typeof value === "object" && value !== null && !Array.isArray(value);

const DEEPEST = 32;
const WIDTH = 72;
const TOKEN = /("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?|[[\]{}]|-?\d[\d.eE+-]*/g;

/** JSON.parse would keep one of two equal keys, and read 1e999 as a value that is then sent as null. */
export function parseJson(text) {
  let value;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw new Unreadable(`This is not valid JSON: ${error.message}.`);
  }
  const open = [];
  for (const [token, quoted, colon] of text.matchAll(TOKEN)) {
    if (colon) {
      const key = JSON.parse(quoted);
      if (open.at(-1).has(key)) throw new Unreadable(`The key ${quoted} is given twice. Remove one.`);
      open.at(-1).add(key);
    } else if (token === "{" || token === "[") {
      if (open.push(new Set()) > DEEPEST) throw new Unreadable(`This is nested more than ${DEEPEST} deep.`);
    } else if (token === "}" || token === "]") {
      open.pop();
    } else if (!quoted && !Number.isFinite(Number(token))) {
      throw new Unreadable(`${token} is too large. Give a number between -1.8e308 and 1.8e308.`);
    }
  }
  return value;
}

export function parseProblem(text) {
  const problem = parseJson(text);
  if (!isMap(problem)) throw new Unreadable('A problem is a JSON object, such as {"equation": "u_t = u_xx", …}.');
  return problem;
}

/** Lays a value out with each short part on one line. `atom` spells strings, numbers, booleans and null. */
export function layOut(value, atom = JSON.stringify, unit = "  ", indent = "") {
  if (typeof value !== "object" || value === null) return atom(value);
  const inner = indent + unit;
  const [open, close] = isMap(value) ? "{}" : "[]";
  const label = (key) => (isMap(value) ? `${atom(key)}: ` : "");
  const parts = Object.entries(value).map(([key, part]) => label(key) + layOut(part, atom, unit, inner));
  const line = open + parts.join(", ") + close;
  const isNumbers = Array.isArray(value) && value.every(Number.isFinite);
  if (isNumbers || (line.length <= WIDTH && !line.includes("\n"))) return line;
  return `${open}\n${inner}${parts.join(`,\n${inner}`)}\n${indent}${close}`;
}
