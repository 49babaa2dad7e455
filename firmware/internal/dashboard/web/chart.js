// A line chart over time, whose legend reads the latest point, or the one under the pointer.
import { html, setChildren, setText, svg } from "./dom.js";
import { age } from "./format.js";

/** @typedef {{name: string, style: string, values: Column}} Line The first of a chart is shaded. */
/** @typedef {{title: string, note?: string, ages: number[], lines: Line[]}} Data */
/** @typedef {{value: (v: number) => string, tick: (v: number) => string, range: (least: number, most: number) => [number, number]}} Axis */

const margin = { left: 40, right: 2, top: 8, bottom: 20 };
const height = 140;
const shortestReachS = 10;

export class Chart {
  title = html("span");
  note = html("span", "hint");
  drawing = svg("svg", { role: "img" });
  legend = html("ul", "legend");
  element = html("figure", "chart", html("figcaption", "", this.title, this.note), this.drawing, this.legend);
  /** @type {Data} */
  data = { title: "", ages: [], lines: [] };
  /** @type {number | undefined} */
  pointerX;

  /** @param {Axis} axis */
  constructor(axis) {
    this.axis = axis;
    this.drawing.onpointermove = this.drawing.onpointerleave = (event) => {
      this.pointerX = event.type === "pointermove" ? event.clientX - this.drawing.getBoundingClientRect().left : undefined;
      this.show(this.data);
    };
  }

  /** @param {Data} data */
  show(data) {
    this.data = data;
    const { ages, lines } = data;
    const right = this.drawing.clientWidth - margin.right;
    const bottom = height - margin.bottom;
    const reach = Math.max(ages[0] ?? 0, shortestReachS);
    const values = lines.flatMap((line) => line.values.filter((v) => v !== null));
    const [least, most] = values.length > 0 ? this.axis.range(Math.min(...values), Math.max(...values)) : [0, 1];
    const ticks = ticksOver(least, most);
    const [low, high] = [ticks[0], ticks[ticks.length - 1]];
    const xs = ages.map((a) => right - ((right - margin.left) * Math.max(a, 0)) / reach);
    /** @param {number} v */
    const y = (v) => bottom - ((bottom - margin.top) * (v - low)) / (high - low);

    const { pointerX } = this;
    const pointed = pointerX !== undefined && xs.length > 0;
    const at = pointed ? xs.reduce((best, x, i) => (Math.abs(x - pointerX) < Math.abs(xs[best] - pointerX) ? i : best), 0) : xs.length - 1;
    const strokes = lines.map((line) => runs(xs, line.values.map((v) => (v === null ? null : y(v)))));
    this.drawing.replaceChildren(
      svg("path", { class: "grid", d: ticks.map((v) => `M${margin.left} ${Math.round(y(v)) + 0.5}H${right}`).join("") }),
      ...ticks.map((v) => svg("text", { x: margin.left - 6, y: y(v) + 4, "text-anchor": "end" }, values.length > 0 ? this.axis.tick(v) : "")),
      svg("text", { x: margin.left, y: height - 4 }, `${age(reach)} ago`),
      svg("text", { x: right, y: height - 4, "text-anchor": "end" }, "now"),
      svg("path", { class: `shade ${lines[0].style}`, d: strokes[0].map((run) => `M${run.join("L")}V${bottom}H${run[0][0]}Z`).join("") }),
      ...lines.map((line, i) => svg("path", { class: `trace ${line.style}`, d: strokes[i].map((run) => `M${run.join("L")}h0`).join("") })),
      ...(pointed ? [svg("path", { class: "cursor", d: `M${xs[at]} ${margin.top}V${bottom}` })] : []),
    );
    this.drawing.ariaLabel = `${data.title}, over ${age(reach)}`;
    setText(this.title, data.title);
    setText(this.note, pointed ? `${age(ages[at])} ago` : (data.note ?? ""));
    setChildren(this.legend, lines.map(({ name, style, values }) => {
      const v = values[at] ?? null;
      return html("li", "", svg("svg", {}, svg("path", { class: `trace ${style}`, d: "M1 4H17" })), name, html("b", "", v === null ? "–" : this.axis.value(v)));
    }));
  }
}

/**
 * Returns round values that span a range in about four steps.
 * @param {number} low
 * @param {number} high above low
 */
function ticksOver(low, high) {
  const rough = (high - low) / 4;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * ([1, 2, 2.5, 5].find((k) => k * decade >= rough) ?? 10);
  const first = Math.floor(low / step);
  return Array.from({ length: Math.ceil(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

/**
 * Cuts a line where it has no value.
 * @param {number[]} xs
 * @param {Column} ys
 */
function runs(xs, ys) {
  /** @type {string[][][]} */
  const found = [];
  ys.forEach((y, i) => {
    if (y === null) return;
    if (i === 0 || ys[i - 1] === null) found.push([]);
    found[found.length - 1].push([xs[i].toFixed(1), y.toFixed(1)]);
  });
  return found;
}
