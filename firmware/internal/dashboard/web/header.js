// The gateway's name, its health, the banners, and the controls that concern it all.
import { control } from "./api.js";
import { byId, html, setText } from "./dom.js";
import { age, counted, mayRadiate } from "./format.js";

const joinSeconds = 120;
/** For so many seconds after its start, a gateway without frames or a broker is not at fault. */
const startingS = 3;

let paused = false;
let joining = false;

byId("pause").onclick = () => control(paused ? "api/resume" : "api/pause");
byId("reset").onclick = () => control("api/reset", {}, "The trip is cleared.");
byId("join").onclick = () => joining
  ? control("api/join", { seconds: 0 }, "Joining is closed.")
  : control("api/join", { seconds: joinSeconds }, "For two minutes, any device that reports over MQTT is admitted.");

const root = document.documentElement;
byId("theme").onclick = () => {
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  const theme = (root.dataset.theme || system) === "dark" ? "light" : "dark";
  root.dataset.theme = theme === system ? "" : theme;
  localStorage.setItem("theme", root.dataset.theme);
};
try {
  root.dataset.theme = localStorage.getItem("theme") ?? "";
} catch {
  // A browser that blocks storage follows the system.
}

/** @param {State} s */
export function showHeader(s) {
  const g = s.gateway;
  const starting = g.uptime_s < startingS;
  setLost(false);
  document.body.classList.remove("loading");
  setText(byId("gateway"), g.id);
  setText(byId("settings"), [
    `${g.model} model`, `${g.method} method`, g.objective === "maxmin" && "max-min", g.emulated && "emulated hardware", g.label && `run “${g.label}”`,
  ].filter(Boolean).join(" · "));
  setText(byId("about"), `wpmec ${g.version} · boot ${g.boot} · up ${age(g.uptime_s)}`);

  banner("lost", false, "", "");
  banner("stuck", !s.running && !starting, "Frames are not running.", "The frame loop has shown no life for over 2 s.");
  const aftermath = mayRadiate(s.trip) ? "but may still be radiating: unplug it" : "and stays off until it is reset";
  banner("tripped", s.trip !== "", "The transmitter has tripped,", `${aftermath} (${s.trip}).`);
  banner("unplanned", s.plan_error !== "", "Frames cannot be planned,", `so the transmitter is off: ${s.plan_error}`);
  banner("paused", s.paused, "Paused.", "The transmitter is off until you resume, also after a restart.");
  banner("brokerless", !s.broker.connected && !starting, "The broker cannot be reached.", "MQTT devices get no schedules. The gateway keeps trying.");
  banner("unrecorded", Boolean(s.journal?.fault), "The journal is not recording:", `${s.journal?.fault} (${counted(s.journal?.lost_frames ?? 0, "frame")} lost)`);
  if (s.trip) setHealth("Tripped", "bad");
  else if (!s.running) setHealth(starting ? "Starting" : "Stuck", starting ? "warn" : "bad");
  else if (s.plan_error) setHealth("Failing", "bad");
  else if (s.paused) setHealth("Paused", "warn");
  else setHealth("Live", "good");

  paused = s.paused;
  joining = s.joining.open;
  setText(byId("pause"), paused ? "Resume" : "Pause");
  const leftS = ((s.joining.until_unix_us ?? 0) - s.unix_us) / 1e6;
  setText(byId("join"), joining ? `Close joining (${age(Math.ceil(leftS))})` : "Open joining");
}

/** @param {Date | undefined} heard when the gateway last answered */
export function showLoss(heard) {
  setLost(true);
  setHealth("Disconnected", "bad");
  const shown = heard ? `What is shown is from ${heard.toLocaleString()}, and the transmitter's state is not known. ` : "";
  banner("lost", true, "The gateway does not answer.", `${shown}This page keeps trying.`);
}

/** @param {boolean} lost */
function setLost(lost) {
  if (document.body.classList.contains("lost") === lost) return;
  document.body.classList.toggle("lost", lost);
  // Pause stays: it is worth a try whenever the transmitter may be on.
  for (const e of document.querySelectorAll(".control:not(#pause)")) e.toggleAttribute("disabled", lost);
}

/**
 * @param {string} text
 * @param {string} tone
 */
function setHealth(text, tone) {
  setText(byId("health"), text);
  byId("health").className = `pill ${tone}`;
  document.title = [text !== "Live" && text, byId("gateway").textContent, "wpmec"].filter(Boolean).join(" · ");
}

/**
 * @param {string} id
 * @param {boolean} shown
 * @param {string} lead
 * @param {string} rest
 */
function banner(id, shown, lead, rest) {
  const e = byId(id);
  const text = e.children[0];
  e.hidden = !shown;
  if (shown && text.textContent !== `${lead} ${rest}`) text.replaceChildren(html("strong", "", lead), ` ${rest}`);
}
