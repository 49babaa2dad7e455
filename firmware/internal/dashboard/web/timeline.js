// The frame that runs, from left to right.
import { select, selected } from "./api.js";
import { byId, html, setChildren, setText } from "./dom.js";
import { count, counted, duration, plain } from "./format.js";

const namedLocals = 12;
const endings = { optimal: "proven optimal", feasible: "not proven optimal", capped: "stopped at its cap", deadline: "stopped at its deadline" };

/** @param {number} us */
const time = (us) => duration(us / 1e6);

byId("band").onpointerdown = ({ target }) => {
  const slot = target instanceof Element && target.closest(".slot");
  if (slot) select(slot.children[0].textContent ?? "");
};

/** @param {State} s */
export function showTimeline({ schedule: frame, devices }) {
  if (!frame) return;
  /** @type {(kind: string, name: string, w: TimeWindow, labelled: boolean) => HTMLElement} */
  const block = (kind, name, w, labelled) => {
    const e = html("div", `phase ${kind}`, ...(labelled ? [html("span", "", name), html("span", "", time(w.length_us))] : []));
    e.title = `${name}: ${time(w.length_us)}, from ${time(w.start_us)}`;
    e.style.left = `${(100 * w.start_us) / frame.length_us}%`;
    e.style.width = `${(100 * w.length_us) / frame.length_us}%`;
    return e;
  };
  const slots = devices.flatMap(({ id, slot }) => (slot ? [{ id, ...slot }] : []));
  const allSlots = { start_us: 0, length_us: slots.reduce((sum, slot) => sum + slot.length_us, 0) };
  const phases = [
    { kind: "beacon", name: "Beacon", window: frame.beacon },
    { kind: "reports", name: "Reports", window: frame.reports },
    { kind: "power", name: "Power", window: frame.wpt },
    { kind: "slot", name: counted(slots.length, "offload slot"), window: allSlots },
    { kind: "results", name: "Results", window: frame.results },
  ].flatMap(({ window, ...phase }) => (window?.length_us ? [{ ...phase, window }] : []));

  setChildren(byId("band"), phases.flatMap(({ kind, name, window }) => {
    if (kind !== "slot") return [block(kind, name, window, kind === "power" || kind === "beacon")];
    return slots.map((slot) => {
      const marks = `${slot.length_us > frame.length_us / 400 ? " wide" : ""}${slot.id === selected ? " selected" : ""}`;
      return block(`slot${marks}`, slot.id, slot, true);
    });
  }));
  byId("band").ariaLabel = phases.map((p) => `${p.name} ${time(p.window.length_us)}`).join(", ") || "Nothing is on the air";
  const idle = { kind: "idle", name: "Guards and idle", window: { length_us: phases.reduce((left, p) => left - p.window.length_us, frame.length_us) } };
  setChildren(byId("phases"), [...phases, idle].map((p) => html("li", "", html("i", `phase ${p.kind}`), p.name, html("b", "", time(p.window.length_us)))));
  setChildren(byId("ticks"), [0, 1, 2, 3, 4].map((k) => html("span", "", plain(time((k * frame.length_us) / 4)))));

  const locals = devices.filter((d) => d.mode === "local" && d.bits > 0).map((d) => d.id);
  const who = locals.length > namedLocals ? `${count(locals.length)} devices` : locals.join(", ");
  setText(byId("computing"), who ? `Computing locally: ${who}` : "No device computes locally");
  byId("computing").className = who ? "busy" : "";
  setText(byId("frame"), count(frame.frame));
  setText(byId("frame-note"), note(frame));
}

/** @param {Schedule} frame */
function note(frame) {
  if (frame.missed) return "Missed: nothing was radiated";
  if (frame.paused) return "No power, and no work";
  return `Solved in ${duration(frame.solve_ns / 1e9)}, ${endings[frame.status]}${frame.waking ? " · radiating to wake silent devices" : ""}`;
}
