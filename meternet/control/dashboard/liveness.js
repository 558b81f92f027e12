// Says whether the figures are live, and greys them when they are not.

import { say, sayIn } from "./dom.js";

const PATIENCE_MS = 6000;

const badge = document.getElementById("liveness");
const banner = document.getElementById("lost");
let lastNews;
let watchdog;

/** Fresh figures have come. */
export function alive() {
  lastNews = new Date();
  show("good", "Live", "");
  watchdog = setTimeout(stale, PATIENCE_MS, "No news", "The testbed has stopped answering.");
}

export function stale(label, cause) {
  const age = lastNews ? ` The figures are those of ${lastNews.toLocaleTimeString("en-GB")}.` : "";
  show("bad", label, cause + age);
}

function show(tone, label, warning) {
  clearTimeout(watchdog);
  sayIn(tone, badge, label);
  say(banner, warning);
  banner.hidden = !warning;
  document.body.classList.toggle("stale", Boolean(warning));
}
