// The table of devices. It draws one page of rows, so 1,000 devices cost no more than 50.
import { control, select, selected, toast } from "./api.js";
import { byId, html, setAttributes, setText } from "./dom.js";
import { age, capital, count, counted, decibels, modeOf, si } from "./format.js";

const pageRows = 50;
const absent = "–";
const collator = new Intl.Collator("en", { numeric: true });

/** @type {{name: string, title: string, help: string, key: (d: Device) => string | number | undefined}[]} */
const columns = [
  { name: "id", title: "Device", help: "", key: (d) => d.id },
  { name: "mode", title: "Mode", help: "", key: (d) => ["offline", "sleep", "local", "offload"].indexOf(modeOf(d)) },
  { name: "gain", title: "Gain", help: "The estimate of the uplink's gain", key: (d) => d.gain || undefined },
  { name: "age", title: "Age", help: "The age of that estimate when the frame began", key: (d) => d.gain_age_s },
  { name: "stored", title: "Stored", help: "Energy above the brown-out level", key: (d) => d.stored_j },
  { name: "bits", title: "Bits", help: "Planned for this frame", key: (d) => d.bits },
  { name: "weight", title: "Weight", help: "Type a new one, and press Enter", key: (d) => d.weight },
  { name: "why", title: "Why", help: "", key: (d) => d.why },
];

const body = byId("rows");
const filter = /** @type {HTMLInputElement} */ (byId("filter"));

/** @type {Device[]} */
let devices = [];
/** @type {Row[]} */
const rows = [];
/** @type {(typeof columns)[number] | undefined} undefined: the config's order */
let sorted;
let descending = false;
let first = 0;

class Row {
  id = "";
  weight = 0;
  /** The weight's field holds what the visitor typed. */
  edited = false;
  name = html("button");
  glyph = html("i");
  mode = html("span");
  input = html("input");
  cells = Object.fromEntries(columns.map(({ name, title }) => {
    const cell = html(name === "id" ? "th" : "td", `c-${name}`);
    cell.dataset.title = title;
    return [name, cell];
  }));
  element = html("tr", "", ...Object.values(this.cells));

  constructor() {
    this.cells.id.scope = "row";
    this.cells.id.append(this.name);
    this.cells.mode.append(this.glyph, this.mode);
    this.cells.weight.append(this.input);
    setAttributes(this.input, { type: "number", min: 0, step: "any", required: "" });
    this.element.onclick = () => select(this.id);
    this.input.oninput = () => (this.edited = true);
    this.input.onchange = () => this.setWeight();
    this.input.onblur = () => (this.edited = false);
    this.input.onkeydown = ({ key }) => {
      if (key !== "Escape") return;
      this.input.value = String(this.weight);
      this.edited = false;
    };
  }

  async setWeight() {
    const weight = this.input.valueAsNumber;
    if (!this.input.validity.valid) toast("A weight is a number, 0 or more.", "bad");
    else if (weight !== this.weight) await control("api/set", { device: this.id, weight }, `${this.id} has the weight ${weight}, until the next reload or restart.`);
    this.edited = false;
  }

  /** @param {Device} d */
  show(d) {
    const { cells, element } = this;
    const mode = modeOf(d);
    this.id = d.id;
    this.weight = d.weight;
    setAttributes(element, { "data-id": d.id, "data-mode": mode, class: d.id === selected ? "selected" : "" });
    setAttributes(this.name, { "aria-pressed": d.id === selected, title: `${d.link} link` });
    setAttributes(this.glyph, { class: `glyph ${mode}` });
    setAttributes(this.input, { "aria-label": `Weight of ${d.id}` });
    setText(this.name, d.id);
    setText(this.mode, capital(mode));
    setText(cells.gain, d.gain > 0 ? decibels(10 * Math.log10(d.gain)) : absent);
    setText(cells.age, d.gain_age_s === undefined ? absent : age(d.gain_age_s));
    setText(cells.stored, d.stored_j === undefined ? absent : si(d.stored_j, "J"));
    setText(cells.bits, si(d.bits, "bit"));
    setText(cells.why, capital(d.why));
    cells.bits.title = `Since the start: ${si(d.planned_bits, "bit")} planned, ${si(d.done_bits, "bit")} finished`;
    cells.stored.classList.toggle("metered", d.stored_j !== undefined && Boolean(d.capacity_j));
    if (d.capacity_j) {
      cells.stored.style.setProperty("--full", `${(100 * (d.stored_j ?? 0)) / d.capacity_j}%`);
      cells.stored.title = `Holds ${si(d.capacity_j, "J")}, harvests ${si(d.harvest_w ?? 0, "W")}, ${counted(d.brownouts, "brown-out")}`;
    }
    if (!this.edited && this.input.valueAsNumber !== d.weight) this.input.value = String(d.weight);
  }
}

byId("columns").append(...columns.map((column) => {
  const button = html("button", "", column.title);
  const heading = html("th", `c-${column.name}`, button);
  heading.scope = "col";
  button.title = column.help;
  button.onclick = () => {
    descending = column === sorted ? !descending : column.name !== "id" && column.name !== "why";
    sorted = column;
    for (const other of byId("columns").children) other.ariaSort = null;
    heading.ariaSort = descending ? "descending" : "ascending";
    turnTo(0);
  };
  return heading;
}));
filter.oninput = () => turnTo(0);
byId("previous").onclick = () => turnTo(first - pageRows);
byId("next").onclick = () => turnTo(first + pageRows);

/** @param {number} row */
function turnTo(row) {
  first = row;
  byId("scroller").scrollTop = 0;
  arrange();
}

/** @param {State} s */
export function showDevices(s) {
  devices = s.devices;
  byId("scroller").classList.toggle("no-energy", s.gateway.model === "paper" && devices.every((d) => d.stored_j === undefined));
  if (!body.querySelector(":focus-visible")) return arrange();
  // Rows hold still under the keyboard, so that a weight goes to the device that it was typed for.
  const byName = new Map(devices.map((d) => [d.id, d]));
  for (const row of rows) {
    const d = byName.get(row.id);
    if (d) row.show(d);
  }
}

function arrange() {
  const wanted = filter.value.trim().toLowerCase();
  const found = devices.filter((d) => [d.id, modeOf(d), d.why].some((text) => text.toLowerCase().includes(wanted)));
  if (sorted) found.sort(order(sorted.key));
  first = Math.max(0, Math.min(first, Math.floor((found.length - 1) / pageRows) * pageRows));
  const shown = found.slice(first, first + pageRows);
  while (rows.length > shown.length) rows.pop()?.element.remove();
  shown.forEach((d, i) => {
    if (!rows[i]) body.append((rows[i] = new Row()).element);
    rows[i].show(d);
  });
  byId("no-rows").hidden = found.length > 0;
  setText(byId("no-rows"), devices.length > 0 ? "No device matches." : "There are no devices yet. Add them to the config, or open joining.");
  byId("pager").hidden = found.length <= pageRows;
  setText(byId("page"), `${count(first + 1)} to ${count(first + shown.length)} of ${count(found.length)}`);
  byId("previous").toggleAttribute("disabled", first === 0);
  byId("next").toggleAttribute("disabled", first + pageRows >= found.length);
}

/**
 * Devices without a value come last, in either direction.
 * @param {(d: Device) => string | number | undefined} key
 * @returns {(a: Device, b: Device) => number}
 */
function order(key) {
  return (a, b) => {
    const [x, y] = [key(a), key(b)];
    if (x === undefined || y === undefined) return Number(x === undefined) - Number(y === undefined);
    return (descending ? -1 : 1) * (typeof x === "number" ? x - Number(y) : collator.compare(x, String(y)));
  };
}
