// The four charts of the recent past.
import { page, request, selected } from "./api.js";
import { Chart } from "./chart.js";
import { byId } from "./dom.js";
import { decibels, percent, plain, si } from "./format.js";

/**
 * @param {string} unit
 * @returns {import("./chart.js").Axis}
 */
const fromZero = (unit) => ({ value: (v) => si(v, unit), tick: (v) => plain(si(v, "")), range: (_, most) => [0, Math.max(most, 4)] });

const rate = new Chart(fromZero("bit/s"));
const bits = new Chart(fromZero("bit"));
const gain = new Chart({ value: decibels, tick: (v) => plain(v.toFixed(1)).replace("-", "−"), range: (least, most) => [least - 1, most + 1] });
const duty = new Chart({ value: percent, tick: percent, range: (_, most) => [0, Math.max(most, 1)] });
byId("charts").append(rate.element, bits.element, gain.element, duty.element);

let spanS = "300";
/** @type {Past | undefined} */
let past;
/** The device whose gains past has. */
let device = "";

const buttons = byId("spans").querySelectorAll("button");
for (const button of buttons) {
  button.onclick = () => {
    spanS = button.value;
    for (const other of buttons) other.ariaPressed = String(other === button);
    page.dispatchEvent(new Event("change"));
  };
}

export async function updateHistory() {
  const wanted = selected;
  past = await request(`ui/history?${new URLSearchParams({ span_s: spanS, device: wanted })}`);
  device = wanted;
}

/** @param {State} s */
export function showHistory(s) {
  if (!past) return;
  const ages = past.age_s;
  // In the field model a frame lives on the charge of earlier ones, so a baseline for it alone means nothing.
  const baselines = s.gateway.model !== "paper" ? [] : [
    { name: "Bound", style: "s-limit", values: past.bound },
    { name: "Local only", style: "s-local", values: past.local_rate },
    { name: "Offload only", style: "s-offload", values: past.offload_rate },
  ];
  rate.show({ title: "Weighted rate", note: "bit/s", ages, lines: [{ name: "Rate", style: "s-main", values: past.rate }, ...baselines] });

  const [planned, done] = [runningSum(past.planned_bits), runningSum(past.done_bits)];
  const share = (done.at(-1) ?? 0) / (planned.at(-1) ?? 0);
  bits.show({
    title: "Bits, summed",
    note: share > 0 && share < Infinity ? `${percent(share)} finished` : "none reported",
    ages,
    lines: [{ name: "Finished", style: "s-main", values: done }, { name: "Planned", style: "s-local", values: planned }],
  });
  gain.show({ title: device ? `Gain of ${device}` : "Gain", note: "dB", ages, lines: [{ name: "Estimate", style: "s-main", values: past.gain_db }] });
  duty.show({ title: "Transmitter duty", ages, lines: [{ name: s.transmitter ? "Switched on" : "Would be on", style: "s-power", values: past.duty }] });
}

/** @param {number[]} values */
function runningSum(values) {
  let sum = 0;
  return values.map((v) => (sum += v));
}
