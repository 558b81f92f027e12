// How a step or an operation stands: a bar while it runs, and a badge otherwise.

import { h, say, sayIn } from "./dom.js";

const TONES = { waiting: "idle", ok: "good", passed: "good", failed: "bad" };

export function progress() {
  const [bar, percent] = [h("progress", { "aria-label": "Progress" }), h("small")];
  const [running, badge] = [h("span.progress", bar, percent), h("span.badge")];
  const show = ({ state, done }) => {
    running.hidden = state !== "running";
    badge.hidden = state === "running";
    bar.value = done;
    say(percent, running.hidden ? "" : `${Math.floor(done * 100)}%`);
    sayIn(TONES[state], badge, badge.hidden ? "" : state);
  };
  return { element: h("span", running, badge), show };
}
