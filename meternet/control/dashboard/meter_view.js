// A meter's registers and load profile, and the commands that the head-end can send it.

import { alarmForm } from "./alarm_form.js";
import { Chart, LAST_MINUTE } from "./chart.js";
import { Refusal } from "./connection.js";
import { Outcome, button } from "./controls.js";
import { h, tiles } from "./dom.js";
import { duration, energy, volts, watts } from "./format.js";
import { drawProfile } from "./load_profile.js";
import { Recent } from "./recent.js";

const COMMANDS = [
  { label: "Read", waiting: "Reading", done: "Read", step: { read: "energy" } },
  { label: "Disconnect", waiting: "Disconnecting", done: "Disconnected", step: { disconnect: {} } },
  { label: "Reconnect", waiting: "Reconnecting", done: "Reconnected", step: { reconnect: {} } },
];

export function meterView(testbed, node, signal) {
  const { alarms, takesSteps } = testbed;
  const figures = tiles(["Power", "Voltage", "Energy", "Relay", "Firmware", "Fed in"]);
  const [power, profile, drawn] = [new Chart("Power"), new Chart("Load profile"), new Recent()];
  figures.element.classList.add("of-a-meter");

  function show(meter) {
    figures.show({
      Power: watts(meter?.powerW),
      Voltage: volts(meter?.voltageV),
      Energy: energy(meter?.energyWh),
      Relay: meter?.relay,
      Firmware: meter?.firmwareVersion,
      "Fed in": watts(meter?.powerExportW),
    });
    power.draw({
      axis: LAST_MINUTE,
      units: ["W", "kW"],
      series: [{ name: "power", points: drawn.add(meter?.powerW).points() }],
      limit: alarms.limitsOf(node.name)?.powerAbove,
    });
    drawProfile(profile, meter?.loadProfile);
  }

  const element = h(
    "div",
    figures.element,
    takesSteps && commands(testbed, node),
    power.element,
    profile.element,
    alarmForm(alarms, node.name, signal),
  );
  return { element, show };
}

function commands({ connection }, node) {
  const outcome = new Outcome();
  const run = ({ waiting, done, step }) =>
    outcome.of(`${waiting} through the head-end`, async () => {
      const payload = { step: { ...step, targets: node.name } };
      const answer = await connection.call("runStep", payload).catch((refusal) => {
        throw new Refusal(refusal.answer?.step?.operations[0]?.error || refusal.message);
      });
      const [{ value, latencyS }] = answer.step.operations;
      return `${done}${step.read ? ` ${value}` : ""} in ${duration(latencyS)}`;
    });
  const buttons = COMMANDS.map((command) => button(command.label, () => run(command)));
  return h("div", { id: "commands" }, h("div.buttons", buttons), outcome.element);
}
