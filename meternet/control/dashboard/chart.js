// Small charts in SVG. A series is `{name, points: [[x, y], ...]}`, and a y of null is a gap.

import { h, say, svg } from "./dom.js";
import { number } from "./format.js";
import { HISTORY_S } from "./recent.js";

const HEIGHT = 108;
const MARGIN = { left: 44, right: 16, top: 8, bottom: 33 };
const COLOURS = ["first", "second"];

export const LAST_MINUTE = {
  from: -HISTORY_S,
  to: 0,
  ticks: [1, 0.75, 0.5, 0.25, 0].map((part) => [-part * HISTORY_S, String(part * HISTORY_S)]),
  label: "Seconds ago",
};

export class Chart {
  #title;
  #unit = h("small");
  #legend = h("span.legend");
  #canvas = svg("svg", { role: "img", height: HEIGHT });

  constructor(title) {
    this.#title = title;
    const caption = h("figcaption", h("h4", title, this.#unit), this.#legend);
    this.element = h("figure.chart.live", { "data-chart": title }, caption, this.#canvas);
  }

  /** `units` rise by thousands, and the one that suits the values is taken. */
  draw({ axis, units, series, limit, isFilled }) {
    const values = series.flatMap(({ points }) => points.map(([, y]) => y ?? 0));
    const highest = Math.max(limit ?? 0, ...values) || 3;
    const step = roundStep(highest / 3);
    const top = Math.ceil(highest / step) * step;
    const power = Math.min(Math.floor(Math.log10(Math.max(top / 2, 1)) / 3), units.length - 1);
    const [left, right] = [MARGIN.left, (this.#canvas.clientWidth || 320) - MARGIN.right];
    const bottom = HEIGHT - MARGIN.bottom;
    const x = (value) => left + ((value - axis.from) / (axis.to - axis.from)) * (right - left);
    const y = (value) => bottom - (value / top) * (bottom - MARGIN.top);
    const level = (kind, at) => svg(`line.${kind}`, { x1: left, x2: right, y1: y(at), y2: y(at) });
    const levels = Array.from({ length: Math.round(top / step) + 1 }, (_, count) => count * step);

    this.#canvas.replaceChildren(
      ...levels.flatMap((at) => [
        level("grid", at),
        svg("text.level", { x: left - 6, y: y(at) + 4 }, number(at / 1000 ** power)),
      ]),
      ...axis.ticks.map(([at, label]) => svg("text", { x: x(at), y: bottom + 14 }, label)),
      svg("text", { x: (left + right) / 2, y: HEIGHT - 4 }, axis.label),
      ...series.map(({ points }, place) =>
        svg(`path.${COLOURS[place]}`, { d: path(points, x, y), "data-filled": isFilled }),
      ),
      ...(limit == null ? [] : [level("limit", limit)]),
    );
    say(this.#unit, units[power]);
    const key = ({ name }, place) => h(`span.${COLOURS[place]}`, name);
    this.#legend.replaceChildren(...(series.length > 1 ? series.map(key) : []));
    const most = number(Math.max(0, ...values) / 1000 ** power);
    this.#canvas.setAttribute("aria-label", `${this.#title}, at most ${most} ${units[power]}`);
  }
}

/** The last minute without axes, on one scale. */
export function sparkline() {
  const lines = COLOURS.map((colour) => svg(`path.${colour}`));
  const box = { viewBox: `${-HISTORY_S} 0 ${HISTORY_S} 20`, preserveAspectRatio: "none" };
  const show = (series) => {
    const top = Math.max(1, ...series.flat().map(([, y]) => y ?? 0));
    const y = (value) => 19 - (18 * value) / top;
    series.forEach((points, place) => lines[place].setAttribute("d", path(points, (x) => x, y)));
  };
  const element = svg("svg.sparkline", box, { "aria-hidden": "true" }, [...lines].reverse());
  return { element, show };
}

// Each stretch starts with a line of no length, so that a lone point shows as a dot.
function path(points, x, y) {
  const moves = points.map(([at, value], place) => {
    if (value == null) return "";
    const spot = `${x(at).toFixed(1)} ${y(value).toFixed(1)}`;
    return points[place - 1]?.[1] == null ? `M${spot}h0` : `L${spot}`;
  });
  return moves.join("");
}

function roundStep(least) {
  const decade = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].map((digit) => digit * decade).find((step) => step >= least);
}
