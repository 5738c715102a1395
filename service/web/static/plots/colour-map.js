// Values on a grid as colours, with a colour bar and the value under the pointer.

import { element } from "../dom.js";
import { figure } from "../wording.js";
import { Chart } from "./chart.js";
import { Scale } from "./scale.js";

/** Nine samples of viridis (van der Walt and Smith, CC0). */
const STOPS = [
  [68, 1, 84],
  [71, 45, 123],
  [59, 82, 139],
  [44, 114, 142],
  [33, 145, 140],
  [40, 174, 128],
  [94, 201, 98],
  [173, 220, 48],
  [253, 231, 37],
];
const NOT_FINITE = [150, 150, 150, 255];
const MOST_PIXELS = 640;
/** What the axes take of a chart's width and height. */
const FRAME = { width: 75, height: 51 };

const PALETTE = Array.from({ length: 256 }, (_, index) => {
  const place = (index / 256) * (STOPS.length - 1);
  const [low, high] = STOPS.slice(Math.floor(place));
  return [...low.map((part, channel) => part + (high[channel] - part) * (place % 1)), 255];
});

export class ColourMap {
  #shape = null;
  #image = element("canvas");
  #painted = null;
  #reading = element("p", { class: "reading" });
  #bar = element("div", { class: "colour-bar" });

  constructor(holder, height) {
    this.chart = new Chart(holder, (width) => this.#size(width, height));
    holder.append(this.#bar, this.#reading);
  }

  hide() {
    this.chart.hide();
  }

  /** `x` and `y` are { label, nodes }, and `value(i, j)` is at their nodes. `toScale` keeps the domain's shape. */
  draw({ name, x, y, value, range, level, toScale }) {
    const ends = ({ nodes }) => [nodes[0], nodes.at(-1)];
    const length = ({ nodes }) => nodes.at(-1) - nodes[0];
    const colours = new Scale(range);
    this.#shape = toScale ? Math.min(4, Math.max(1 / 4, length(x) / length(y) || 1)) : null;
    const strip = element("i");
    strip.style.background = `linear-gradient(to right, ${STOPS.map((stop) => `rgb(${stop})`)})`;
    const [low, high] = range.map((end) => element("span", {}, colours.text(end)));
    this.#bar.replaceChildren(element("b", {}, name), low, strip, high);
    this.chart.draw({
      title: `${name} over ${x.label} and ${y.label}, from ${low.textContent} to ${high.textContent}`,
      x: { label: x.label, range: ends(x) },
      y: { label: y.label, range: ends(y) },
      lines: [],
      level,
      paint: (context, box, scales) => {
        const [width, height] = [box.width, box.height].map((size) =>
          Math.min(MOST_PIXELS, Math.max(1, Math.round(size))),
        );
        const state = [value, ...range, width, height];
        if (!this.#painted?.every((part, index) => part === state[index])) {
          this.#fill(between(x.nodes, scales.x, width), between(y.nodes, scales.y, height).reverse(), value, colours);
          this.#painted = state;
        }
        context.drawImage(this.#image, box.left, box.top, box.width, box.height);
      },
      point: (place) => {
        const [i, j] = place ? [nearest(x.nodes, place[0]), nearest(y.nodes, place[1])] : [];
        this.#reading.textContent = place
          ? `${x.label} ${figure(x.nodes[i])}, ${y.label} ${figure(y.nodes[j])}: ${colours.text(value(i, j)) || "not finite"}`
          : "";
      },
    });
  }

  #size(width, height) {
    if (!this.#shape) return { width, height };
    const inner = Math.min(width - FRAME.width, 1.2 * height * this.#shape);
    return { width: Math.round(inner + FRAME.width), height: Math.round(inner / this.#shape + FRAME.height) };
  }

  #fill(columns, rows, value, colours) {
    const pixels = new ImageData(columns.length, rows.length);
    const unit = (i, j) => colours.toUnit(value(i, j)) ?? NaN;
    let offset = 0;
    for (const [j, above, up] of rows) {
      for (const [i, right, across] of columns) {
        const lower = (1 - across) * unit(i, j) + across * unit(right, j);
        const upper = (1 - across) * unit(i, above) + across * unit(right, above);
        const shade = Math.min(255, Math.max(0, Math.floor(256 * ((1 - up) * lower + up * upper))));
        pixels.data.set(PALETTE[shade] ?? NOT_FINITE, offset);
        offset += 4;
      }
    }
    Object.assign(this.#image, { width: columns.length, height: rows.length });
    this.#image.getContext("2d").putImageData(pixels, 0, 0);
  }
}

/** For each pixel along an axis: the nodes on either side, and the second one's weight. Nodes may be uneven. */
function between(nodes, scale, pixels) {
  let node = 0;
  return Array.from({ length: pixels }, (_, pixel) => {
    const place = scale.fromUnit((pixel + 0.5) / pixels);
    while (node < nodes.length - 2 && nodes[node + 1] < place) node++;
    const next = Math.min(node + 1, nodes.length - 1);
    return [node, next, next === node ? 0 : (place - nodes[node]) / (nodes[next] - nodes[node])];
  });
}

function nearest(nodes, place) {
  return nodes.reduce(
    (best, node, index) => (Math.abs(node - place) < Math.abs(nodes[best] - place) ? index : best),
    0,
  );
}
