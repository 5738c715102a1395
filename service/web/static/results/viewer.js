// Plots a job's fields at the time that the user scrubs to.

import { pause } from "../api.js";
import { byId } from "../dom.js";
import { Chart } from "../plots/chart.js";
import { ColourMap } from "../plots/colour-map.js";
import { extent, Scale } from "../plots/scale.js";
import { figure } from "../wording.js";

const HEIGHT = 320;
const MOST_TOGETHER = 6;
const PLAY_MILLISECONDS = 5000;

const [time, depth, menu, fixed, play] = ["time", "depth", "field", "fixed-scale", "play"].map(byId);
const profile = new Chart(byId("profile"), HEIGHT);
const map = new ColourMap(byId("map"), HEIGHT);
/** One reader for each reply, so that the map can tell when it need not be painted again. */
const readers = new WeakMap();

let shown = null;
let drawing = null;
let playing = null;

export function clearViewer() {
  shown = null;
  setPlaying(null);
  byId("viewer").hidden = true;
}

/** Shows the last stored time. `history` gives the range over all times; a run that is `live` cannot be scrubbed yet. */
export function view(frames, { history, live, diverged }) {
  const together = frames.isLine && frames.fields.length > 1 && frames.fields.length <= MOST_TOGETHER;
  const chosen = menu.value;
  shown = { frames, history, live };
  setPlaying(null);
  menu.replaceChildren(
    ...(together ? [new Option("all fields", "")] : []),
    ...frames.fields.map((name) => new Option(name)),
  );
  if (frames.fields.includes(chosen) && !menu.hidden) menu.value = chosen;
  menu.hidden = frames.fields.length === 1;
  time.max = frames.times.length - 1;
  time.value = time.max;
  time.disabled = play.disabled = live || frames.times.length === 1;
  byId("depth-choice").hidden = !frames.depths;
  depth.max = (frames.depths?.length ?? 1) - 1;
  depth.value = Math.floor(depth.max / 2);
  // On the scale of all times, a map of something that has spread out is nearly one colour.
  fixed.checked = frames.isLine && !diverged;
  return redraw();
}

/** Draws until the picture matches the controls, with one request in flight however fast they move. */
function redraw() {
  const state = () => [shown, time.value, depth.value, menu.value, fixed.checked];
  drawing ??= (async () => {
    await null;
    for (let drawn = []; shown && state().some((part, index) => part !== drawn[index]);) {
      drawn = state();
      await draw(shown).catch((error) => {
        setPlaying(null);
        if (shown && !shown.live) byId("run-message").textContent = error.message;
      });
    }
    drawing = null;
  })();
  return drawing;
}

async function draw(source) {
  const { frames, history, live } = source;
  const [index, z] = [time.valueAsNumber, frames.depths?.[depth.valueAsNumber]];
  const fields = menu.value ? [menu.value] : frames.fields;
  const [frame, first, overTime] = await Promise.all([
    frames.at(index, fields, z),
    frames.isLine && fields.length === 1 && frames.at(0, fields),
    frames.isLine && frames.overTime(fields[0]),
  ]);
  if (shown !== source) return;
  const t = frames.times[index];
  const moment = `t = ${timeText(frames.times, index)}`;
  const bounds =
    fixed.checked && !live ? fields.flatMap((name) => [history?.[name].min ?? [], history?.[name].max ?? []]) : [];
  byId("viewer").hidden = false;
  byId("time-shown").textContent = moment;
  time.setAttribute("aria-valuetext", moment);
  byId("depth-shown").textContent = `z = ${figure(z)}`;
  byId("thinning").textContent =
    frames.stride > 1 ? `One node in ${frames.stride} is drawn. A download has them all.` : "";
  if (frames.isLine) {
    const lines = fields.map((label, place) => ({ label, x: frame.x, y: frame.values[place] }));
    if (first && fixed.checked) {
      lines.push({
        label: `at t = ${figure(frames.times[0])}`,
        x: first.x,
        y: first.values[0],
        colour: "muted",
        dashed: true,
      });
    }
    drawProfile(lines, bounds, `${fields.join(", ")} against x at ${moment}`);
    drawOverTime(overTime, fields[0], t);
  } else {
    const [values] = frame.values;
    profile.hide();
    map.draw({
      name: fields[0],
      x: { label: "x", nodes: frame.x },
      y: { label: "y", nodes: frame.y },
      value: (i, j) => values[i][j],
      range: extent([...values, ...bounds]),
      toScale: true,
    });
  }
}

function timeText(times, index) {
  const gaps = [times[index] - times[index - 1], times[index + 1] - times[index]].filter(Number.isFinite);
  return gaps.length ? new Scale([0, 20 * Math.min(...gaps)]).text(times[index]) : figure(times[index], 6);
}

function drawProfile(lines, bounds, title) {
  const range = extent([...lines.map((line) => line.y), ...bounds]);
  profile.draw({ title, x: { label: "x" }, y: { label: menu.value || "value", range }, lines });
}

function drawOverTime(reply, name, level) {
  if (reply.t.length < 3) return map.hide();
  const values = reply.fields[name];
  if (!readers.has(reply)) readers.set(reply, { value: (i, j) => values[j][i], range: extent(values) });
  map.draw({
    name,
    x: { label: "x", nodes: reply.x },
    y: { label: "t", nodes: reply.t },
    level,
    ...readers.get(reply),
  });
}

function setPlaying(token) {
  playing = token;
  play.textContent = playing ? "Pause" : "Play";
}

async function togglePlaying() {
  if (playing) return setPlaying(null);
  const token = {};
  const last = Number(time.max);
  const jump = Math.ceil(last / 250);
  setPlaying(token);
  for (let index = time.valueAsNumber % last; playing === token; index = Math.min(last, index + jump)) {
    time.value = index;
    await Promise.all([redraw(), pause(Math.min(400, (PLAY_MILLISECONDS * jump) / last))]);
    if (index === last && playing === token) setPlaying(null);
  }
}

play.addEventListener("click", togglePlaying);
time.addEventListener("input", () => setPlaying(null));
for (const control of [time, depth, menu, fixed]) control.addEventListener("input", redraw);
