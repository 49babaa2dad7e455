// The row of headline figures.
import { byId, html, setChildren } from "./dom.js";
import { count, counted, mayRadiate, modeOf, percent, si } from "./format.js";

/** @typedef {{value: string, lines: (string | false)[], tone?: string}} Tile */

/** @type {Record<string, (s: State) => Tile>} */
const tiles = {
  "Weighted rate": rate,
  Transmitter: transmitter,
  Devices: devices,
  Frames: frames,
  Broker: (s) => ({
    value: s.broker.connected ? "Connected" : "Down",
    tone: s.broker.connected ? "" : "bad",
    lines: [counted(s.broker.reconnects, "reconnect"), s.tasks.workers > 0 && counted(s.tasks.workers, "worker")],
  }),
  "Offloaded tasks": ({ tasks }) => ({
    value: `${count(tasks.done)} done`,
    lines: [`${count(tasks.waiting + tasks.running)} in the queue`, `${count(tasks.failed)} failed`],
  }),
};

/** @param {State} s */
export function showTiles(s) {
  setChildren(byId("tiles"), Object.entries(tiles).map(([title, make]) => {
    const { value, lines, tone = "" } = make(s);
    return html("div", "tile", html("h2", "", title), html("strong", tone, value), html("p", "hint", lines.filter(Boolean).join("\n")));
  }));
}

/**
 * @param {State} s
 * @returns {Tile}
 */
function rate({ schedule, gateway, devices }) {
  const now = schedule?.rate ?? 0;
  /** @type {(baseline: number | undefined, name: string) => string | false} */
  const beside = (baseline, name) => {
    if (!baseline) return false;
    const lead = now / baseline - 1;
    if (Math.abs(lead) < 0.0005) return `the same as ${name}`;
    return lead >= 9 ? `${count(Math.round(lead + 1))} times ${name}` : `${percent(Math.abs(lead))} ${lead > 0 ? "above" : "below"} ${name}`;
  };
  const lines = gateway.model === "paper"
    ? [beside(schedule?.local_rate, "local only"), beside(schedule?.offload_rate, "offload only")]
    : ["in this frame", counted(devices.reduce((sum, d) => sum + d.brownouts, 0), "brown-out")];
  return { value: si(now, "bit/s"), lines };
}

/**
 * @param {State} s
 * @returns {Tile}
 */
function transmitter({ transmitter: t, schedule, paused, trip }) {
  const past = t ? `${si(t.radiated_j, "J")} so far, ${counted(t.trips, "trip")}` : "";
  const share = schedule ? schedule.wpt.length_us / schedule.length_us : 0;
  if (trip) return { value: "Tripped", tone: "bad", lines: [mayRadiate(trip) ? "it may still radiate" : "off until it is reset", past] };
  if (!t) return { value: "None", lines: ["a dry run", "nothing is radiated"] };
  if (paused) return { value: "Off", tone: "warn", lines: ["paused", past] };
  if (share === 0) return { value: "Off", lines: ["no power in this frame", past] };
  return { value: "Radiating", lines: [`${percent(share)} of this frame`, past] };
}

/**
 * @param {State} s
 * @returns {Tile}
 */
function devices(s) {
  const n = { offload: 0, local: 0, sleep: 0, offline: 0 };
  for (const d of s.devices) n[modeOf(d)]++;
  const all = s.devices.length;
  return {
    value: n.offline ? `${count(all - n.offline)} of ${count(all)}` : `${count(all)} online`,
    tone: n.offline ? "warn" : "",
    lines: [
      `${count(n.offload)} offload, ${count(n.local)} local`,
      [n.sleep > 0 && `${count(n.sleep)} asleep`, n.offline > 0 && `${count(n.offline)} offline`].filter(Boolean).join(", "),
    ],
  };
}

/**
 * @param {State} s
 * @returns {Tile}
 */
function frames({ frames, missed, overruns, journal }) {
  const late = overruns > 0 ? `, ${count(overruns)} ended late` : "";
  const recorded = journal && (journal.lost_frames > 0 ? `${count(journal.lost_frames)} lost to the journal` : `journal of ${si(journal.bytes, "B")}`);
  return { value: count(frames), tone: missed > frames / 100 ? "warn" : "", lines: [`${count(missed)} missed${late}`, recorded ?? false] };
}
