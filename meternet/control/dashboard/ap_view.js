// An AP's queue towards the head-end.

import { Chart, LAST_MINUTE } from "./chart.js";
import { h, say, tiles } from "./dom.js";
import { number, share, size } from "./format.js";
import { Recent } from "./recent.js";

export function apView(_, node) {
  if (node.mode === "router") {
    return { element: h("p.aside", "A router forwards packets, and keeps no queue."), show() {} };
  }
  const figures = tiles(["Open jobs", "Waiting", "Refused"]);
  const gauge = h("meter", { "aria-label": "Share of the queue in use", high: 0.9, optimum: 0 });
  const use = h("p.note");
  const [chart, waiting] = [new Chart("Waiting for the head-end"), new Recent()];

  function show(answer) {
    const { openJobs, waitingBytes, limitBytes, refused } = answer?.queue ?? {};
    figures.show({
      "Open jobs": number(openJobs),
      Waiting: size(waitingBytes),
      Refused: number(refused),
    });
    gauge.value = answer ? waitingBytes / limitBytes : 0;
    say(use, answer ? `${share(gauge.value)} of the limit of ${size(limitBytes)}` : "");
    const series = [{ name: "waiting", points: waiting.add(waitingBytes).points() }];
    chart.draw({ axis: LAST_MINUTE, units: ["B", "kB", "MB"], series });
  }

  const parts = [h("h3", "Queue"), figures.element, h("div.live", gauge, use), chart.element];
  return { element: h("div", parts), show };
}
