// Starting a firmware push, or any step that a scenario could hold.

import { Outcome, field, form, given, namesIn } from "./controls.js";
import { h } from "./dom.js";

export function stepForms({ connection, steps }) {
  function stepForm(label, fields, submit, stepOf) {
    const outcome = new Outcome();
    const start = () =>
      outcome.of("Starting", async () => {
        const payload = { step: stepOf(), wait: false };
        const { step, cautions = [] } = await connection.call("runStep", payload);
        steps.show(step, false);
        return cautions.length ? `Started, but note: ${cautions.join("\n")}` : "";
      });
    const row = h("div.fields", fields.map((each) => each.element), submit);
    return form(label, start, row, outcome.element);
  }

  const size = field("Image size", { value: "64KiB" });
  const version = field("Version", { value: "2.0.0" });
  const targets = field("Targets", { placeholder: "every meter" });
  const push = () => ({
    firmware_push: { size: size.text(), version: version.text() },
    ...given({ targets: targets.text() && namesIn(targets.text()) }),
  });
  const yaml = field("Any step, in YAML", { placeholder: "{read_profile: 24h, targets: meter-1}" });
  return [
    stepForm("Firmware push", [size, version, targets], h("button.primary", "Push firmware"), push),
    stepForm("Any step", [yaml], h("button", "Run step"), yaml.text),
  ];
}
