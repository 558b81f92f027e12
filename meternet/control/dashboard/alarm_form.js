// Setting a meter's alarm, and what it has found.

import { Refusal } from "./connection.js";
import { button, field, form } from "./controls.js";
import { h, sayIn } from "./dom.js";

const LIMITS = {
  powerAbove: "Power above (W)",
  voltageBelow: "Voltage below",
  voltageAbove: "Voltage above",
};

export function alarmForm(alarms, meter, signal) {
  const fields = Object.entries(LIMITS).map(([key, label]) => {
    return [key, field(label, { inputmode: "decimal", value: alarms.limitsOf(meter)?.[key] })];
  });
  const [verdict, mistake] = [h("p.outcome"), h("p.outcome", { role: "status" })];

  function show() {
    const { breach, problem } = alarms.verdictOn(meter) ?? {};
    if (breach) sayIn("bad", verdict, `Alarm: ${breach}`);
    else if (problem) sayIn("doubt", verdict, `Not checked: ${problem}`);
    else sayIn("good", verdict, alarms.verdictOn(meter) ? "Within its limits" : "");
  }

  function set() {
    try {
      alarms.set(meter, limitsIn(fields));
      sayIn("bad", mistake, "");
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      sayIn("bad", mistake, error.message);
    }
  }

  function clear() {
    for (const [, { input }] of fields) input.value = "";
    sayIn("bad", mistake, "");
    alarms.clear(meter);
  }

  show();
  alarms.addEventListener("change", show, { signal });
  return form(
    "Alarm",
    set,
    h("h3", "Alarm", h("small", "while this tab is open")),
    h("div.fields.thirds", fields.map(([, each]) => each.element)),
    h("div.buttons", h("button", "Set alarm"), button("Clear alarm", clear)),
    mistake,
    h("div.live", verdict),
  );
}

function limitsIn(fields) {
  const limits = {};
  for (const [key, { text }] of fields.filter(([, each]) => each.text())) {
    if (!/^\d{1,9}(\.\d+)?$/.test(text())) {
      throw new Refusal(`${LIMITS[key]} takes a plain number, such as 230.5, not ${text()}`);
    }
    limits[key] = Number(text());
  }
  if (!Object.keys(limits).length) throw new Refusal("Type at least one limit.");
  if (limits.voltageBelow >= limits.voltageAbove) {
    throw new Refusal("The lower voltage must be less than the upper one.");
  }
  return limits;
}
