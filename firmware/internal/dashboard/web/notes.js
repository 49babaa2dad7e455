// The lists at the foot of the page: events, drops, and devices that wait to be admitted.
import { control } from "./api.js";
import { byId, html, setChildren } from "./dom.js";
import { age, capital, count } from "./format.js";

const admitSeconds = 120;
const dayUs = 86400e6;
const clock = new Intl.DateTimeFormat(undefined, { timeStyle: "medium", hourCycle: "h23" });
const calendar = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short", hourCycle: "h23" });

/** @param {State} s */
export function showNotes(s) {
  fill("events", "Nothing has happened yet.", s.events.toReversed().map((e) => {
    const when = (s.unix_us - e.unix_us < dayUs ? clock : calendar).format(e.unix_us / 1000);
    return html("li", e.fault ? "bad" : "", html("time", "", when), html("span", "", e.fault ? `Fault: ${e.text}` : e.text));
  }));
  fill("drops", "No message or packet was dropped.", s.drops.map((d) =>
    html("li", "", html("span", "", capital(d.reason.replaceAll("_", " "))), html("small", "", d.source), html("b", "", count(d.count)))));
  if (byId("candidates").querySelector("button:focus-visible, button:hover")) return; // the row under a click stays
  fill("candidates", "No unknown device was heard.", s.joining.candidates.toSorted((a, b) => a.id.localeCompare(b.id)).map((c) =>
    html("li", "", html("span", "", c.id), html("small", "", `${age((s.unix_us - c.heard_unix_us) / 1e6)} ago`),
      c.link === "mqtt" ? admitButton(c.id) : html("small", "", "needs its key"))));
}

/** @param {string} device */
function admitButton(device) {
  const button = html("button", "control small", "Admit");
  button.ariaLabel = `Admit ${device}`;
  button.onclick = () => {
    button.replaceWith(html("small", "", "admitting"));
    control("api/join", { device, seconds: admitSeconds }, `${device} is admitted when it next reports.`);
  };
  return button;
}

/**
 * @param {string} id
 * @param {string} empty
 * @param {HTMLElement[]} items
 */
function fill(id, empty, items) {
  setChildren(byId(id), items.length > 0 ? items : [html("li", "empty", empty)]);
}
