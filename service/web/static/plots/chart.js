// A line chart that follows its holder's width and the colour scheme.

import { extent, Scale } from "./scale.js";

const FONT = "12px system-ui, sans-serif";

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

/**
 * A picture is { title, x, y, lines, level?, paint?, point? }.
 * An axis is { label, range?, ticks? }, and a line { label, x, y, colour?, width?, dashed?, dotted? }.
 * `level` is a value of y to rule. `paint` draws under the lines; `point` is told where the pointer is.
 */
export class Chart {
  #plot = null;
  #layout = null;

  /** `size` is a height, or a function from the free width to { width, height }. */
  constructor(holder, size) {
    this.holder = holder;
    this.size = typeof size === "number" ? (width) => ({ width, height: size }) : size;
    holder.setAttribute("role", "img");
    new ResizeObserver(() => requestAnimationFrame(() => this.#fit())).observe(holder);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.#plot?.redraw());
  }

  hide() {
    this.holder.hidden = true;
  }

  draw(picture) {
    const { x, y, lines } = picture;
    const xRange = x.range ?? extent(lines.map((line) => line.x));
    const yRange = y.range ?? extent([...lines.map((line) => line.y), [picture.level]]);
    this.picture = picture;
    this.scales = { x: new Scale(xRange), y: new Scale(yRange, picture.paint ? 0 : 0.05) };
    this.holder.hidden = false;
    this.holder.setAttribute("aria-label", picture.title);
    const units = (line, axis) => line[axis].map((value) => this.scales[axis].toUnit(value));
    // The empty first table makes the data span the whole axis.
    const data = uPlot.join([[[0, 1]], ...lines.map((line) => [units(line, "x"), units(line, "y")])]);
    const layout = JSON.stringify([x.label, y.label, xRange, lines.map((line) => line.label)]);
    if (layout === this.#layout) {
      this.#plot.setData(data, false);
      this.#plot.redraw(true, true);
      this.#plot.setLegend({ idx: this.#plot.cursor.idx });
      this.#fit();
    } else {
      this.#plot?.destroy();
      this.#layout = layout;
      this.#plot = new uPlot(this.#options(), data, (plot, ready) => {
        this.holder.prepend(plot.root);
        ready();
      });
    }
  }

  #measure() {
    return this.size(this.holder.clientWidth || 300);
  }

  #fit() {
    const size = this.#measure();
    if (this.#plot && (size.width !== this.#plot.width || size.height !== this.#plot.height)) this.#plot.setSize(size);
  }

  #options() {
    const { x, lines, paint } = this.picture;
    const names = lines.map((line, index) => line.colour ?? `series-${index % 8}`);
    const css = (_, index) => (index ? `var(--${names[index - 1]})` : null);
    const reading = (axis) => (_, unit) =>
      unit == null ? "" : this.scales[axis].text(this.scales[axis].fromUnit(unit));
    const series = lines.map((line, index) => ({
      label: line.label,
      pxAlign: 0,
      stroke: () => colour(names[index]),
      width: line.width ?? (line.dashed ? 1.25 : 2),
      dash: line.dashed ? [5, 4] : undefined,
      points: { show: Boolean(line.dotted), size: 9, fill: () => colour(names[index]) },
      value: reading("y"),
    }));
    return {
      ...this.#measure(),
      padding: [10, 16, 0, 0],
      scales: { x: { time: false }, y: { range: [0, 1] } },
      axes: [this.#axis("x"), this.#axis("y")],
      series: [
        {
          label: " ",
          value: (plot, unit) => (unit == null ? "" : `${x.symbol ?? x.label} = ${reading("x")(plot, unit)}`),
        },
        ...series,
      ],
      legend: {
        show: !paint,
        markers: { stroke: css, dash: (_, index) => (lines[index - 1]?.dashed ? "dashed" : "solid") },
      },
      cursor: { y: Boolean(paint), drag: { x: !paint }, points: { fill: css, stroke: css } },
      hooks: {
        drawAxes: [(plot) => this.#underlay(plot)],
        setCursor: [(plot) => this.#point(plot)],
      },
    };
  }

  #axis(name) {
    let labels = [];
    const isLevel = name === "x";
    const widest = () => Math.max(4, ...labels.map((label) => label.length));
    return {
      label: isLevel || !this.#isNameUpright() ? this.picture[name].label : " ",
      labelSize: 17,
      font: FONT,
      labelFont: FONT,
      gap: 2,
      space: 1,
      size: () => (isLevel ? 24 : 14 + 7 * widest()),
      stroke: () => colour("muted"),
      grid: { stroke: () => colour("line"), width: 1 },
      ticks: { stroke: () => colour("line"), width: 1, size: 5 },
      splits: (plot, _, from, to) => {
        const count = Math.max(2, Math.round(isLevel ? plot.width / 70 : plot.height / 55));
        const scale = this.scales[name];
        const named = this.picture[name].ticks?.map(([value, label]) => [scale.toUnit(value), label]);
        const ticks =
          named?.filter(([unit]) => unit >= from - 1e-9 && unit <= to + 1e-9) ?? scale.ticks(from, to, count);
        labels = ticks.map(([, label]) => label);
        return ticks.map(([unit]) => unit);
      },
      values: () => labels,
    };
  }

  /** A u on its side reads as an n. */
  #isNameUpright() {
    return this.picture.y.label.length <= 2;
  }

  #underlay({ ctx, bbox }) {
    const { paint, level } = this.picture;
    ctx.save();
    paint?.(ctx, bbox, this.scales);
    if (level !== undefined) {
      ctx.fillStyle = colour(paint ? "on-map" : "edge");
      ctx.fillRect(
        bbox.left,
        bbox.top + (1 - this.scales.y.toUnit(level)) * bbox.height - 1,
        bbox.width,
        1.5 * devicePixelRatio,
      );
    }
    if (this.#isNameUpright()) {
      const font = FONT.replace(/\d+/, (size) => size * devicePixelRatio);
      Object.assign(ctx, { font, fillStyle: colour("muted"), textAlign: "left", textBaseline: "middle" });
      ctx.fillText(this.picture.y.label, 2 * devicePixelRatio, bbox.top + bbox.height / 2);
    }
    ctx.restore();
  }

  #point(plot) {
    const { left, top } = plot.cursor;
    const at = (axis, pixel) => this.scales[axis].fromUnit(plot.posToVal(pixel, axis));
    this.picture.point?.(left >= 0 ? [at("x", left), at("y", top)] : null);
  }
}
