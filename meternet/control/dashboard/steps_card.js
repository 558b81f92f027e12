// The table of steps, between the forms that start one and the operations of the one shown.

import { button } from "./controls.js";
import { h, keyedList, say, set, table } from "./dom.js";
import { duration, number } from "./format.js";
import { operationsList } from "./operations_list.js";
import { Pager } from "./pager.js";
import { progress } from "./progress.js";
import { stepForms } from "./step_forms.js";

const PAGE = 5;
const HEADINGS = ["Step", "Result", "Succeeded", "Took", "p50", "p95", "Max"];

export function stepsCard(testbed) {
  const { steps, takesSteps } = testbed;
  const body = h("tbody");
  const pager = new Pager(PAGE, keyedList(body, (step) => step.number, (step) => row(steps, step)));
  const list = h("div", { id: "step-list", hidden: true }, table(HEADINGS, body), pager.element);
  const none = h("p.aside", "No step has run yet.");

  function show() {
    const all = steps.newestFirst;
    [none.hidden, list.hidden] = [all.length > 0, all.length === 0];
    pager.show(all);
  }

  steps.addEventListener("list", show);
  steps.addEventListener("operations", show);
  const parts = [takesSteps && stepForms(testbed), none, list, operationsList(testbed)];
  return h("section.card", { id: "steps" }, h("h2", "Steps"), ...parts);
}

function row(steps, first) {
  const open = button(first.name, () => steps.show(first, true), { class: "plain" });
  const title = h("th", { scope: "row" }, h("small.number", `${first.number} `), open);
  if (!first.name.startsWith(first.action)) title.append(h("small", first.action));
  if (first.parent != null) title.append(h("small", `within ${first.parent}`));
  const state = progress();
  const cells = HEADINGS.slice(2).map(() => h("td"));
  const element = h("tr", { "data-step": first.number }, title, h("td", state.element), cells);

  function show(step) {
    const { p50, p95, max } = step.latencyS ?? {};
    const count = step.targets ? `${number(step.succeeded)} of ${number(step.targets)}` : "–";
    const texts = [count, ...[step.durationS, p50, p95, max].map(duration)];
    texts.forEach((text, place) => say(cells[place], text));
    state.show(step);
    set(element, "aria-current", step.number === steps.shown?.number && "true");
  }

  return { element, show };
}
