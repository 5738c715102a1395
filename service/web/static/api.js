// Calls the service that served the page.

import { askForKey, currentKey } from "./key.js";

export const SERVICE = new URL(".", location.href).href;

/** A refusal, or status 0 for no answer. `faults` are the places in the request that it blames. */
export class ApiError extends Error {
  constructor(status, { detail, errors }) {
    super(detail ?? `The service answered with status ${status}.`);
    this.status = status;
    this.faults = errors ?? [];
  }

  get isPassing() {
    return [0, 429, 502, 503, 504].includes(this.status);
  }
}

const silence = () => new ApiError(0, { detail: "The service does not answer. Check that it is running." });

export async function call(path, options = {}) {
  for (;;) {
    const key = currentKey();
    const headers = { ...options.headers, ...(key && { Authorization: `Bearer ${asBytes(key)}` }) };
    const reply = await fetch(SERVICE + path, { ...options, headers }).catch(() => Promise.reject(silence()));
    if (reply.ok) return reply;
    const refusal = new ApiError(reply.status, await reply.json().catch(() => ({})));
    if (reply.status !== 401) throw refusal;
    if (key === currentKey() && !(await askForKey())) {
      throw new ApiError(401, { detail: "This service needs a key. Press Run to enter one." });
    }
  }
}

export async function get(path, options) {
  return (await call(path, options)).json().catch(() => Promise.reject(silence()));
}

export function post(path, body) {
  return get(path, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });
}

/** Yields [name, data] for each server-sent event until the stream ends or breaks. EventSource cannot send a key. */
export async function* events(path, signal) {
  const reader = (await call(path, { signal })).body.pipeThrough(new TextDecoderStream()).getReader();
  let pending = "";
  for (;;) {
    const { value, done } = await reader.read().catch(() => ({ done: true }));
    if (done) return;
    const blocks = (pending + value).split("\n\n");
    pending = blocks.pop();
    for (const block of blocks) {
      const match = /^event: (\w+)\ndata: (.*)$/s.exec(block);
      if (match) yield [match[1], JSON.parse(match[2])];
    }
  }
}

export const pause = (milliseconds) => new Promise((resume) => setTimeout(resume, milliseconds));

/** A header holds bytes, and the service compares a key's UTF-8. */
export const asBytes = (text) =>
  Array.from(new TextEncoder().encode(text), (byte) => String.fromCharCode(byte)).join("");
