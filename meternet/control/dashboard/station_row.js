// One charging station and its connectors. Without `controls` it only shows them.

import { Outcome, button } from "./controls.js";
import { h, keyedList, say, sayIn } from "./dom.js";
import { energy, power } from "./format.js";

const OPEN = 1;
const TONES = { online: "good", offline: "doubt", booting: "doubt", stopped: "idle" };
const STATUS_TONES = { Available: "good", Faulted: "bad", Unavailable: "idle" };

export const idOf = (station) => station.stationInfo.hashId;

/** Connector 0 is the station itself. */
export const outletsOf = (station) => station.connectors.filter((each) => each.connectorId > 0);

export function standing({ started, wsState, bootNotificationResponse }) {
  if (!started) return "stopped";
  if (wsState !== OPEN) return "offline";
  return bootNotificationResponse?.status === "Accepted" ? "online" : "booting";
}

export function stationRow(id, controls) {
  const [model, badge, trouble] = [h("small"), h("span.badge"), h("small.trouble")];
  const outcome = new Outcome();
  const send = (waiting, done, procedure, payload) =>
    outcome.of(waiting, async () => {
      await controls.connection.call(procedure, { hashIds: [id], ...payload });
      return done;
    });
  let isStarted;
  const toggle = button("", () =>
    isStarted
      ? send("Stopping", "", "stopChargingStation")
      : send("Starting", "", "startChargingStation"),
  );
  const outlets = h("div.connectors");
  const make = ({ connectorId }) => outlet(connectorId, controls && { ...controls, send });
  const showOutlets = keyedList(outlets, (each) => each.connectorId, make);

  function show(station) {
    const { chargePointModel, ocppVersion } = station.stationInfo;
    isStarted = station.started;
    say(model, `${chargePointModel}, OCPP ${ocppVersion}`);
    sayIn(TONES[standing(station)], badge, standing(station));
    say(toggle, isStarted ? "Stop" : "Start");
    say(trouble, station.trouble ?? "");
    showOutlets(outletsOf(station));
  }

  const parts = [h("div", h("b", id), model), badge, controls ? toggle : h("span"), outlets];
  const element = h("li.station", { "data-station": id }, parts, trouble, outcome.element);
  return { element, show };
}

function outlet(connectorId, controls) {
  const [badge, flow] = [h("span.badge"), h("span.flow")];
  let latest;
  const toggle = button("", () => {
    const { transactionStarted, transactionId } = latest;
    if (transactionStarted) controls.send("Ending", "", "stopTransaction", { transactionId });
    else controls.send("Asking", "", "startTransaction", { connectorId, idTag: controls.tag() });
  });

  function show(connector) {
    const { status, transactionStarted, powerW, energyWh } = (latest = connector);
    sayIn(transactionStarted ? "busy" : (STATUS_TONES[status] ?? "doubt"), badge, status);
    say(flow, transactionStarted ? `${power(powerW)}, ${energy(energyWh)}` : "");
    say(toggle, transactionStarted ? "End charge" : "Charge");
  }

  const parts = [h("small", String(connectorId)), badge, controls && toggle, flow];
  return { element: h("div.connector", { "data-connector": connectorId }, parts), show };
}
