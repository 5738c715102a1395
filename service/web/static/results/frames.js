// Fetches a job's stored fields in pieces that a browser can hold.

import { get } from "../api.js";

const FRAME_VALUES = 150_000;
const BLOCK_VALUES = 500_000;
const MAP_NODES = 700;
const KEPT_REPLIES = 40;

/** The service repeats a key for several values. */
function fetchFields(id, query) {
  const pairs = Object.entries(query).flatMap(([key, values]) => [values ?? []].flat().map((value) => [key, value]));
  return get(`v1/jobs/${id}/fields?${new URLSearchParams(pairs)}`);
}

/** Odd, because an even stride would show a sawtooth as a smooth curve. */
function strideFor(counts, most) {
  let stride = 1;
  while (counts.reduce((total, count) => total * Math.ceil(count / stride), 1) > most) stride += 2;
  return stride;
}

export class Frames {
  #replies = new Map();

  /** Learns the times, the fields and the size of the grid, without fetching the grid. Null if nothing is stored. */
  static async open(id) {
    const corner = await fetchFields(id, { stride: 2 ** 40 }).catch((error) => {
      if (error.status !== 409) throw error;
    });
    if (!corner) return null;
    const fields = Object.keys(corner.fields);
    const axes = ["x", "y"].filter((axis) => axis in corner);
    const last = { t: "last", field: fields[0] };
    const sample = async (stride) => {
      const thinned = await fetchFields(id, { ...last, stride, z: corner.z });
      return axes.map((axis) => thinned[axis].length * stride);
    };
    const rough = await sample(1000);
    const counts = axes.length === 1 && rough[0] > FRAME_VALUES ? rough : await sample(8);
    const depths = corner.z && (await fetchFields(id, { ...last, x: corner.x, y: corner.y })).z;
    const stride = strideFor(counts, FRAME_VALUES);
    return Object.assign(new Frames(), {
      id,
      times: corner.t,
      fields,
      counts,
      depths,
      stride,
      isLine: axes.length === 1,
    });
  }

  /** { x, y, values } at one time, where `values` has a list or a table for each field. In 3-D it is the slice at z. */
  async at(index, fields, z) {
    const size = this.counts.reduce((total, count) => (total * count) / this.stride, this.times.length * fields.length);
    // A small result comes whole, so that scrubbing does not wait on the network.
    const whole = size <= BLOCK_VALUES;
    const reply = await this.#fetch({ field: fields, stride: this.stride, z, t: whole ? null : this.times[index] });
    const frames = fields.map((field) => reply.fields[field][whole ? index : 0]);
    return {
      x: reply.x,
      y: reply.y,
      values: this.depths ? frames.map((frame) => frame.map((row) => row.flat())) : frames,
    };
  }

  /** A field on a line, over all times, thinned to what a map can show. */
  overTime(field) {
    const [stride, t_stride] = [this.counts, [this.times.length]].map((counts) => strideFor(counts, MAP_NODES));
    return this.#fetch({ field, stride, t_stride });
  }

  #fetch(query) {
    const key = JSON.stringify(query);
    const reply = this.#replies.get(key) ?? fetchFields(this.id, query);
    reply.catch(() => this.#replies.delete(key));
    this.#replies.delete(key);
    this.#replies.set(key, reply);
    if (this.#replies.size > KEPT_REPLIES) this.#replies.delete(this.#replies.keys().next().value);
    return reply;
  }
}
