// How each kind of value is typed in a control. What a notation cannot write exactly is shown as JSON, which every
// control also reads.

import { isMap, layOut, parseJson, parseProblem, Unreadable } from "../json.js";

const NUMBER = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const DEFINITION = /^([^\s=<>!()"{[]+)\s*=(?!=)\s*(.*)$/s;
const SIDE = /^(\w+)\s*:\s*(.*)$/s;
const JSON_START = /^(["{]|\[\s*(["{[\]\d-]|true|false|null))/;

const linesOf = (text) =>
  text
    .split("\n")
    .map((line) => line.trim())
    .filter(Boolean);
const oneOrList = (items) => (items.length === 1 ? items[0] : items);
const numberIfPlain = (text) => (NUMBER.test(text) && Number.isFinite(Number(text)) ? Number(text) : text);

/** The service reads "0" and 0 alike. */
const meaning = (value) => JSON.stringify(value, (_, part) => (typeof part === "string" ? numberIfPlain(part) : part));

const scalar = {
  write: (value) => (typeof value === "string" ? value : JSON.stringify(value)),
  read(text) {
    if (JSON_START.test(text)) return parseJson(text);
    return numberIfPlain(text);
  },
};

const lines = {
  write: (value) => [value].flat().map(scalar.write).join("\n"),
  read: (text) => oneOrList(linesOf(text)),
};

const list = {
  write: (value) => [value].flat().map(scalar.write).join(", "),
  read: (text) =>
    text
      .split(/,(?![^()]*\))/)
      .map((item) => item.trim())
      .filter(Boolean)
      .map(scalar.read),
};

const definitions = {
  write: (value) =>
    Object.entries(value)
      .map(([name, part]) => `${name} = ${scalar.write(part)}`)
      .join("\n"),
  read(text) {
    const found = new Map();
    for (const line of linesOf(text)) {
      const [, name, value] = DEFINITION.exec(line) ?? [];
      if (!value) throw new Unreadable(`Write each line as name = value. This one is not: ${line.slice(0, 60)}`);
      if (found.has(name)) throw new Unreadable(`${name} is given twice. Remove one.`);
      found.set(name, scalar.read(value));
    }
    return Object.fromEntries(found);
  },
};

const isTable = (value) => "csv" in value || Array.isArray(value.values);

const data = {
  write: (value) => (isMap(value) && !isTable(value) ? definitions : scalar).write(value),
  read: (text) => (DEFINITION.test(text) || text.includes("\n") ? definitions : scalar).read(text),
};

const sides = {
  write(value) {
    if (!isMap(value)) return lines.write(value);
    const side = ([name, entry]) => [entry].flat().map((item) => `${name}: ${scalar.write(item)}`);
    return Object.entries(value).flatMap(side).join("\n");
  },
  read(text) {
    if (!linesOf(text).some((line) => SIDE.test(line))) return lines.read(text);
    const found = new Map();
    for (const line of linesOf(text)) {
      const [, side, condition] = SIDE.exec(line) ?? [line, "all", line];
      found.set(side, [...(found.get(side) ?? []), condition]);
    }
    return Object.fromEntries([...found].map(([side, conditions]) => [side, oneOrList(conditions)]));
  },
};

const NOTATIONS = { scalar, choice: scalar, lines, list, definitions, data, sides };

/** Undefined for an empty control. Throws Unreadable. */
export function fromText(notation, text) {
  if (notation === "json") return parseProblem(text);
  const trimmed = text.trim();
  if (trimmed === "") return undefined;
  return JSON_START.test(trimmed) ? parseJson(trimmed) : NOTATIONS[notation].read(trimmed);
}

export function toText(notation, value, multiline) {
  if (notation === "json") return layOut(value);
  if (value === undefined || value === null) return "";
  const exact = JSON.stringify(value);
  const text = NOTATIONS[notation].write(value);
  // A browser drops or changes the line breaks that a control cannot hold.
  if ((multiline ? /\r/ : /[\r\n]/).test(text)) return exact;
  try {
    return meaning(fromText(notation, text)) === meaning(value) ? text : exact;
  } catch (error) {
    if (error instanceof Unreadable) return exact;
    throw error;
  }
}
