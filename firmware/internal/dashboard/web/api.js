// Talks to the gateway, and holds what the page's parts share.
import { byId } from "./dom.js";

const patienceMs = 8000;
const toastMs = 6000;

/** Announces "select" when another device is chosen, and "change" after a control has acted. */
export const page = new EventTarget();

/** The id of the chosen device. */
export let selected = "";

/** @param {string} id */
export function select(id) {
  if (id === selected) return;
  selected = id;
  page.dispatchEvent(new Event("select"));
}

/**
 * Returns the JSON at a path, or throws with the gateway's own words.
 * @param {string} path
 * @param {RequestInit} init
 * @returns {Promise<any>}
 */
export async function request(path, init = {}) {
  const response = await fetch(path, { ...init, signal: AbortSignal.timeout(patienceMs) });
  if (response.status === 401) location.reload(); // to the form that asks for the token
  if (response.ok) return response.json();
  const answer = await response.json().catch(() => ({}));
  throw new Error(answer.error ?? `${response.status} ${response.statusText}`);
}

/**
 * Sends a control, and tells the visitor how it went.
 * @param {string} path
 * @param {object} body
 * @param {string} done what to say if it worked
 */
export async function control(path, body = {}, done = "") {
  try {
    await request(path, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });
    toast(done, "");
  } catch (error) {
    const answered = error instanceof Error && error.name === "Error";
    toast(answered ? `The gateway says: ${error.message}` : "The gateway did not answer, so this may not have happened.", "bad");
  }
  page.dispatchEvent(new Event("change"));
}

let toastTimer = 0;

/**
 * @param {string} text
 * @param {string} tone
 */
export function toast(text, tone) {
  const e = byId("toast");
  e.textContent = text;
  e.className = `toast ${tone}`;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => e.replaceChildren(), tone ? 2 * toastMs : toastMs);
}
