// Says whether the figures are live, and greys them when they are not.

import { say, sayIn } from "./dom.js";

const PATIENCE_MS = 6000;

const badge = document.getElementById("liveness");
const banner = document.getElementById("lost");
let lastNews;
let watchdog;
let hasEnded = false;

/** Fresh figures have come. */
export function alive() {
  lastNews = new Date();
  show("good", "Live", "");
  watchdog = setTimeout(stale, PATIENCE_MS, "No news", "The testbed has stopped answering.");
}

/** The verdict stays, though the connection will go. */
export function ended({ passed, interrupted }, folder) {
  const label = interrupted ? "Interrupted" : passed ? "Passed" : "Failed";
  const note = `The network has ended, so these figures are old. Its results are in ${folder}.`;
  show(passed ? "good" : "bad", label, note);
  document.body.classList.add("ended");
  hasEnded = true;
}

export function stale(label, cause) {
  if (hasEnded) return;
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
