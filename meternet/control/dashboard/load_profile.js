// A load profile's rows hold energy so far. The chart shows the mean power between them.

const TICKS_S = [1, 5, 15, 30, 60, 300, 900, 1800, 3600, 3 * 3600, 6 * 3600, 86400, 7 * 86400];
const CHANNELS = { energyWh: "drawn", energyExportWh: "fed in" };
const NO_AXIS = { from: 0, to: 1, ticks: [], label: "No intervals to show" };

export function drawProfile(chart, profile) {
  const timed = (profile?.rows ?? []).filter((row) => row.time);
  const all = timed.map((row) => ({ ...row, at: Date.parse(row.time) / 1000 }));
  // After the clock was set back, older rows would lie on top of the newer ones.
  const rows = all.slice(Math.max(all.findLastIndex((row, n) => row.at <= all[n - 1]?.at), 0));
  const series = Object.entries(CHANNELS)
    .map(([channel, name]) => ({ name, points: outline(rows, channel, profile?.periodS) }))
    .filter(({ points }, place) => place === 0 || points.some(([, watts]) => watts > 0));
  const axis = rows.length > 1 ? axisOf(rows) : NO_AXIS;
  chart.draw({ axis, units: ["W", "kW"], series, isFilled: true });
}

/** An interval of another length than the period, or whose register fell, is left as a gap. */
function outline(rows, channel, periodS) {
  const intervals = rows.slice(1).map((end, place) => {
    const start = rows[place];
    const [seconds, used] = [end.at - start.at, end[channel] - start[channel]];
    const isSound = end[channel] != null && used >= 0 && seconds === (periodS || seconds);
    return { from: start.at, to: end.at, watts: isSound ? (used * 3600) / seconds : null };
  });
  return intervals.flatMap(({ from, to, watts }, place) => {
    if (watts === null) return [[from, null]];
    const rise = intervals[place - 1]?.watts == null ? [[from, 0]] : [];
    const fall = intervals[place + 1]?.watts == null ? [[to, 0]] : [];
    return [...rise, [from, watts], [to, watts], ...fall];
  });
}

function axisOf(rows) {
  const [from, { at: to, time }] = [rows[0].at, rows.at(-1)];
  const offsetS = Date.parse(`${time.slice(0, 19)}Z`) / 1000 - to;
  const step = TICKS_S.find((each) => (to - from) / each < 5) ?? (to - from) / 4;
  const digits = step >= 86400 ? [5, 10] : step >= 60 ? [11, 16] : [11, 19];
  const ticks = [];
  for (let at = Math.ceil((from + offsetS) / step) * step - offsetS; at <= to; at += step) {
    ticks.push([at, new Date((at + offsetS) * 1000).toISOString().slice(...digits)]);
  }
  return { from, to, ticks, label: `The meter's time (UTC${offsetS ? time.slice(19) : ""})` };
}
