// Polls the gateway, and hands its state to the page's parts.
import { page, request, select, selected } from "./api.js";
import { showDevices } from "./devices.js";
import { showFloor } from "./floor.js";
import { showHeader, showLoss } from "./header.js";
import { showHistory, updateHistory } from "./history.js";
import { showNotes } from "./notes.js";
import { showTiles } from "./tiles.js";
import { showTimeline } from "./timeline.js";

const shortestWaitMs = 400;
const longestWaitMs = 1100;
const hiddenWaitMs = 10000;

/** @type {State | undefined} */
let state;
/** @type {FloorPlan | undefined} */
let floor;
/** @type {Date | undefined} */
let heard;
let hurried = false;
let wake = () => {};

function show() {
  if (!state) return;
  showTiles(state);
  showTimeline(state);
  showDevices(state);
  showFloor(state, floor);
  showNotes(state);
  showHistory(state);
}

/** Returns the time to the next poll, which comes just after a frame begins. */
async function poll() {
  /** @type {State} */
  let next;
  try {
    next = await request("api/state");
  } catch {
    showLoss(heard);
    return longestWaitMs;
  }
  if (state && state.gateway.version !== next.gateway.version) location.reload(); // for the new version's page
  const began = performance.now();
  state = next;
  heard = new Date();
  if (!next.devices.some((d) => d.id === selected)) select(next.devices[0]?.id ?? "");
  showHeader(next);
  await Promise.allSettled([
    updateHistory(),
    next.gateway.emulated ? request("ui/floor").then((plan) => (floor = plan)) : (floor = undefined),
  ]);
  show();
  const leftMs = next.schedule ? (next.schedule.starts_in_us + next.schedule.length_us) / 1000 : 0;
  return Math.min(Math.max(leftMs + 50 - (performance.now() - began), shortestWaitMs), longestWaitMs);
}

function hurry() {
  hurried = true;
  wake();
}

page.addEventListener("change", hurry);
page.addEventListener("select", () => {
  show();
  hurry();
});
document.addEventListener("visibilitychange", hurry);
addEventListener("resize", show);

for (;;) {
  hurried = false;
  const waitMs = await poll().catch((error) => {
    reportError(error);
    return longestWaitMs;
  });
  if (hurried) continue;
  await new Promise((resolve) => {
    wake = () => resolve(undefined);
    setTimeout(wake, document.hidden ? hiddenWaitMs : waitMs);
  });
}
