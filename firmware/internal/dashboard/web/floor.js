// The demo's room, in which devices are dragged, or moved with the arrow keys.
import { control, select, selected } from "./api.js";
import { byId, setAttributes, setText, svg } from "./dom.js";
import { modeOf } from "./format.js";

/** The drawing's width, in its own units. */
const span = 420;
/** With more devices than this, only the chosen one has a name, and takes the Tab key. */
const crowd = 30;
const ringM = 2;
const stepM = 0.25;
/** For so long after a move, the page's own place counts, since an answer from before it may still come. */
const settleMs = 1500;

const shapes = {
  offload: "M0-8.5 8 6H-8Z",
  local: "M-6-6H6V6H-6Z",
  sleep: "M0-7A7 7 0 0 0 0 7 7 7 0 0 0 0-7M0-4A4 4 0 0 1 0 4 4 4 0 0 1 0-4",
  offline: "M-7-5-5-7 0-2 5-7 7-5 2 0 7 5 5 7 0 2-5 7-7 5-2 0Z",
};
/** @type {Record<string, [number, number]>} */
const arrows = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const drawing = /** @type {SVGSVGElement} */ (document.querySelector("#floor"));
const uplinks = svg("path", { class: "uplink" });
/** @type {Map<string, Marker>} */
const markers = new Map();
/** @type {FloorPlan} */
let room;
let scale = 1;
let cast = "";

byId("carry").onclick = () => control("ui/move", { id: selected, present: !markers.get(selected)?.spot.present });

class Marker {
  /** @type {keyof typeof shapes} */
  mode = "offline";
  movedAt = -Infinity;
  sending = false;
  /** @type {[number, number] | undefined} from the pointer to the device, while it is held */
  grip;

  /** @param {Spot} spot */
  constructor(spot) {
    this.spot = spot;
    this.shape = svg("path");
    this.element = svg("g", { role: "button", "data-id": spot.id }, svg("circle", { r: 13 }), this.shape, svg("text", { x: 11, y: 4 }, spot.id));
    const e = this.element;
    e.addEventListener("focus", () => select(spot.id));
    e.addEventListener("touchstart", (event) => event.preventDefault(), { passive: false }); // or the page scrolls
    e.onpointerdown = (event) => {
      const [x, y] = pointAt(event);
      select(spot.id);
      this.grip = [this.spot.x - x, this.spot.y - y];
      e.setPointerCapture(event.pointerId);
    };
    e.onpointermove = (event) => {
      const [x, y] = pointAt(event);
      if (this.grip) this.move(x + this.grip[0], y + this.grip[1]);
    };
    e.onlostpointercapture = () => (this.grip = undefined);
    e.onkeydown = (event) => {
      const way = arrows[event.key];
      if (!way) return;
      event.preventDefault();
      const step = event.shiftKey ? 1 : stepM;
      this.move(this.spot.x + step * way[0], this.spot.y + step * way[1]);
    };
  }

  /**
   * Moves at once on the page, and tells the gateway with one request at a time.
   * @param {number} x
   * @param {number} y
   */
  async move(x, y) {
    if (!room.movable) return;
    this.spot = { ...this.spot, x: Math.min(Math.max(x, 0), room.width), y: Math.min(Math.max(y, 0), room.depth) };
    this.draw();
    drawUplinks();
    if (this.sending) return;
    this.sending = true;
    for (let sent; sent !== this.spot; ) {
      sent = this.spot;
      await Promise.all([control("ui/move", { id: sent.id, x: sent.x, y: sent.y }), new Promise((resolve) => setTimeout(resolve, 150))]);
    }
    this.sending = false;
    this.movedAt = performance.now();
  }

  /** @param {Spot} spot the gateway's */
  follow(spot) {
    if (this.sending || this.grip || performance.now() - this.movedAt < settleMs) this.spot.present = spot.present;
    else this.spot = spot;
  }

  draw() {
    const { id, x, y, present } = this.spot;
    const metres = Math.hypot(x - room.antenna_x, y - room.antenna_y).toFixed(1);
    setAttributes(this.shape, { d: shapes[this.mode] });
    setAttributes(this.element, {
      class: ["spot", this.mode, id === selected && "selected", !present && "away", this.grip && "held"].filter(Boolean).join(" "),
      transform: `translate(${(x * scale).toFixed(1)} ${(y * scale).toFixed(1)})`,
      tabindex: id === selected || markers.size <= crowd ? 0 : -1,
      "aria-label": `${id}, ${this.mode}, ${present ? `${metres} m from the antenna` : "out of the room"}`,
    });
  }
}

/**
 * Returns the pointer's place in metres.
 * @param {PointerEvent} event
 */
function pointAt(event) {
  const p = new DOMPoint(event.clientX, event.clientY).matrixTransform(drawing.getScreenCTM()?.inverse());
  return [p.x / scale, p.y / scale];
}

/**
 * @param {State} s
 * @param {FloorPlan | undefined} plan
 */
export function showFloor(s, plan) {
  byId("room").hidden = !plan;
  if (!plan) return;
  room = plan;
  const ids = plan.spots.map((spot) => spot.id).join();
  if (ids !== cast) build();
  cast = ids;
  const modes = new Map(s.devices.map((d) => [d.id, modeOf(d)]));
  for (const spot of plan.spots) {
    const marker = /** @type {Marker} */ (markers.get(spot.id));
    marker.mode = modes.get(spot.id) ?? "offline";
    marker.follow(spot);
    marker.draw();
  }
  const chosen = markers.get(selected);
  // To the top of a crowd, unless that would take it from the pointer or the keyboard.
  if (markers.size > crowd && chosen?.element.nextSibling && !chosen.grip && chosen.element !== document.activeElement) drawing.append(chosen.element);
  drawUplinks();
  drawing.classList.toggle("movable", plan.movable);
  setText(byId("carry"), markers.get(selected)?.spot.present === false ? `Bring ${selected} back` : `Carry ${selected} out`);
  setText(byId("room-hint"), plan.movable
    ? "Drag a device, or use the arrow keys, and watch the schedule change."
    : "A recording sets the channels, so the devices cannot be moved.");
}

function build() {
  scale = span / room.width;
  const [cx, cy] = [room.antenna_x * scale, room.antenna_y * scale];
  const rings = [];
  for (let m = ringM; room.antenna_x + m < room.width; m += ringM) {
    const r = m * scale;
    const dy = Math.min(0.8 * r, cy - 16); // up along the ring, clear of the devices
    rings.push(svg("circle", { class: "ring", cx, cy, r }), svg("text", { x: cx + Math.sqrt(r * r - dy * dy) + 6, y: cy - dy }, `${m} m`));
  }
  markers.clear();
  for (const spot of room.spots) markers.set(spot.id, new Marker(spot));
  setAttributes(drawing, { viewBox: `0 0 ${span} ${room.depth * scale}`, class: markers.size > crowd ? "crowded" : "" });
  drawing.style.setProperty("--shrink", String(Math.sqrt(crowd / markers.size)));
  drawing.replaceChildren(
    svg("g", { "aria-hidden": "true" }, ...rings, uplinks, svg("circle", { class: "antenna", cx, cy, r: 9 }, svg("title", {}, "The gateway and its transmitter"))),
    ...[...markers.values()].map((marker) => marker.element),
  );
}

function drawUplinks() {
  const senders = [...markers.values()].filter((marker) => marker.mode === "offload").slice(0, crowd);
  setAttributes(uplinks, { d: senders.map(({ spot }) => `M${spot.x * scale} ${spot.y * scale}L${room.antenna_x * scale} ${room.antenna_y * scale}`).join("") });
}
