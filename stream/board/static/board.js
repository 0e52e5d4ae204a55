// Keeps the page fresh, and says so when it cannot.
"use strict";

const refreshMs = 1000 * document.currentScript.dataset.refreshS;
const staleMs = Math.max(1000 * document.currentScript.dataset.staleS, 3 * refreshMs);
const offline = document.getElementById("offline");
const shown = new Map([...document.querySelectorAll("[data-live]")].map((part) => [part.id, part.innerHTML]));
let freshAt = Date.now();
let busy = false;

function warn(cause) {
  const time = new Date(freshAt).toISOString().slice(0, 19).replace("T", " ");
  offline.querySelector("span").textContent = `${cause} This page was last refreshed at ${time} UTC.`;
  offline.hidden = false;
  if (!document.title.startsWith("STALE")) document.title = `STALE - ${document.title}`;
}

function replace(part, html) {
  const open = [...part.querySelectorAll("details")].map((details) => details.open);
  const focused = part.contains(document.activeElement) && document.activeElement.getAttribute("href");
  part.innerHTML = html;
  part.querySelectorAll("details").forEach((details, at) => (details.open = Boolean(open[at])));
  [...part.querySelectorAll("a")].find((link) => link.getAttribute("href") === focused)?.focus({ preventScroll: true });
}

async function refresh() {
  // A phone that slept shows an old page until the answer comes.
  if (Date.now() - freshAt > staleMs && offline.hidden) warn("Waiting for the board.");
  if (busy) return;
  busy = true;
  try {
    const response = await fetch(location.href, { signal: AbortSignal.timeout(30000) });
    if (response.status === 401) return warn("The token has changed: reload the page.");
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    if (!page.getElementById("staleness")) return warn(`The board answered with status ${response.status}.`);
    for (const [id, before] of shown) {
      const html = page.getElementById(id).innerHTML;
      if (html !== before) replace(document.getElementById(id), html);
      shown.set(id, html);
    }
    document.title = page.title;
    freshAt = Date.now();
    offline.hidden = true;
  } catch {
    warn("The board cannot be reached.");
  } finally {
    busy = false;
  }
}

setInterval(refresh, refreshMs);
document.addEventListener("visibilitychange", () => document.hidden || refresh());
