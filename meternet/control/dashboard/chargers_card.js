// The list of charging stations, and what can be done to all that the filter leaves.

import { Refusal } from "./connection.js";
import { Outcome, button, field, searchField } from "./controls.js";
import { h, keyedList, say, tiles } from "./dom.js";
import { counted, number, power } from "./format.js";
import { Pager } from "./pager.js";
import { idOf, outletsOf, standing, stationRow } from "./station_row.js";

const PAGE = 20;

export function chargersCard(connection, { readOnly }) {
  const figures = tiles(["Stations", "Connected", "Charging", "Power"]);
  const tag = field("Tag for a charge", { value: "meternet" });
  const filter = searchField("Filter by id or status", () => {
    show();
    pager.turnTo(0);
  });
  const [list, problem] = [h("ul.stations.live"), h("p.outcome.bad", { role: "status" })];
  const none = h("p.aside");
  const controls = readOnly ? null : { connection, tag: tag.text };
  const pager = new Pager(PAGE, keyedList(list, idOf, (each) => stationRow(idOf(each), controls)));
  let [stations, chosen] = [[], []];

  function show() {
    const wanted = filter.wanted();
    const words = (each) => [idOf(each), standing(each), ...outletsOf(each).map((x) => x.status)];
    chosen = stations.filter((each) => words(each).join(" ").toLowerCase().includes(wanted));
    pager.show(chosen);
    const which = wanted ? `the ${number(chosen.length)} found` : "all";
    say(startAll, `Start ${which}`);
    say(stopAll, `Stop ${which}`);
    say(none, chosen.length ? "" : `There is no ${wanted ? "such " : ""}station.`);
  }

  function take({ chargingStations }) {
    stations = chargingStations;
    const outlets = stations.flatMap(outletsOf);
    figures.show({
      Stations: number(stations.length),
      Connected: number(stations.filter((each) => standing(each) === "online").length),
      Charging: number(outlets.filter((outlet) => outlet.transactionStarted).length),
      Power: power(outlets.reduce((sum, outlet) => sum + (outlet.powerW ?? 0), 0)),
    });
    say(problem, "");
    show();
  }

  function refused(why) {
    take({ chargingStations: [] });
    figures.show({});
    say(none, "");
    say(problem, why);
  }

  const outcome = new Outcome();
  const forAll = (text, procedure, waiting, done) =>
    button(text, () =>
      outcome.of(waiting, async () => {
        // To the testbed, an empty list would mean every station.
        if (!chosen.length) throw new Refusal("No station is listed.");
        const answer = await connection.call(procedure, { hashIds: chosen.map(idOf) });
        return `${done} ${counted(answer.hashIdsSucceeded.length, "station")}`;
      }),
    );
  const startAll = forAll("Start all", "startChargingStation", "Starting", "Started");
  const stopAll = forAll("Stop all", "stopChargingStation", "Stopping", "Stopped");

  connection.poll("listChargingStations", { brief: true }, { take, refused });
  return h(
    "section.card",
    { id: "chargers" },
    h("div.heading", h("h2", "Chargers"), filter.input),
    figures.element,
    controls && [h("div.fields", tag.element, startAll, stopAll), outcome.element],
    [problem, list, none, pager.element],
  );
}
