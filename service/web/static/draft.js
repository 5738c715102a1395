// The problem being edited. A control changes only its own place in it, so whatever else it holds is kept as it came.

import { isMap } from "./json.js";

const listeners = [];

export const draft = {
  problem: {},
  /** Why the text of a control could not be read, by the control's path. While there is any, nothing is sent. */
  unreadable: new Map(),

  /** The listener is told whether the whole problem was replaced. */
  watch(listener) {
    listeners.push(listener);
  },

  get(path) {
    return keysOf(path).reduce((part, key) => (isMap(part) ? part[key] : undefined), expanded(this.problem));
  },

  /** Takes values by path. Undefined removes one. */
  set(changes) {
    for (const [path, value] of Object.entries(changes)) {
      const base = path.startsWith("/scheme/") ? expanded(this.problem) : this.problem;
      this.problem = path ? tidied(withValue(base, keysOf(path), value), keysOf(path)[0]) : value;
      for (const other of this.unreadable.keys()) if (`${other}/`.startsWith(`${path}/`)) this.unreadable.delete(other);
    }
    tell(false);
  },

  setUnreadable(path, reason) {
    this.unreadable.set(path, reason);
    tell(false);
  },

  replace(problem) {
    this.problem = problem;
    this.unreadable.clear();
    tell(true);
  },

  differsFrom(problem) {
    return this.unreadable.size > 0 || JSON.stringify(problem) !== JSON.stringify(this.problem);
  },
};

function tell(replaced) {
  for (const listener of listeners) listener(replaced);
}

const keysOf = (path) => path.split("/").slice(1);

const expanded = (problem) =>
  typeof problem.scheme === "string" ? { ...problem, scheme: { name: problem.scheme } } : problem;

function withValue(holder, [key, ...rest], value) {
  const copy = isMap(holder) ? { ...holder } : {};
  copy[key] = rest.length ? withValue(copy[key], rest, value) : value;
  if (copy[key] === undefined) delete copy[key];
  return copy;
}

/** Gives an optional section that was just edited its shortest form. */
function tidied(problem, section) {
  if (!["scheme", "output"].includes(section) || !isMap(problem[section])) return problem;
  const keys = Object.keys(problem[section]).join();
  if (keys === "") return withValue(problem, [section], undefined);
  return section === "scheme" && keys === "name" ? { ...problem, scheme: problem.scheme.name } : problem;
}
