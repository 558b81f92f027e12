// Each target's part in the step that is shown.

import { button, searchField } from "./controls.js";
import { h, keyedList, say, table } from "./dom.js";
import { duration, number } from "./format.js";
import { Pager } from "./pager.js";
import { progress } from "./progress.js";
import { operationsOf } from "./steps.js";

const PAGE = 10;
const MOST_CHARACTERS = 500;
const HEADINGS = ["Target", "Result", "Attempts", "Latency", "Value or error"];

export function operationsList({ steps, network }) {
  const [title, unmet, body] = [h("h3"), h("p.outcome.bad"), h("tbody")];
  const keyOf = ({ step, target }) => `${step.number} ${target}`;
  const pager = new Pager(PAGE, keyedList(body, keyOf, (each) => row(network, each)));
  const filter = searchField("Filter by target, result or error", () => {
    show();
    pager.turnTo(0);
  });
  const rows = table(HEADINGS, body);
  const parts = [h("div.heading", title, filter.input), unmet, rows, pager.element];
  const element = h("div", { id: "operations", hidden: true }, parts);
  let shownNumber;

  function show() {
    const { shown } = steps;
    const all = operationsOf(shown);
    const wanted = filter.wanted();
    const words = ({ target, state, error }) => `${target} ${state} ${error}`.toLowerCase();
    element.hidden = false;
    filter.input.hidden = all.length <= PAGE && !wanted;
    rows.hidden = all.length === 0;
    say(title, `Step ${shown.number}: ${shown.name}`);
    say(unmet, shown.unmet.join("\n"));
    pager.show(all.filter((each) => words(each).includes(wanted)));
    if (shown.number !== shownNumber) pager.turnTo(0);
    shownNumber = shown.number;
  }

  steps.addEventListener("operations", show);
  return element;
}

function row(network, { target, step }) {
  const open = button(target, () => network.pick({ node: target }), { class: "plain" });
  const title = h("th", { scope: "row" }, open, step.parent != null && h("small", step.name));
  const [state, attempts, latency, result] = [progress(), h("td"), h("td"), h("td.wide")];
  const show = (operation) => {
    state.show(operation);
    say(attempts, number(operation.attempts || null));
    say(latency, duration(operation.latencyS));
    const text = operation.error || (operation.value ?? "");
    say(result, text.length > MOST_CHARACTERS ? `${text.slice(0, MOST_CHARACTERS)}…` : text);
    result.classList.toggle("error", Boolean(operation.error));
  };
  const cells = [title, h("td", state.element), attempts, latency, result];
  return { element: h("tr", { "data-target": target }, cells), show };
}
