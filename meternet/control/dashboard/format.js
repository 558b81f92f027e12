// Figures as people read them. What is not known is a dash.

const NOTHING = "–";
const threeDigits = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const grouped = new Intl.NumberFormat("en", { maximumFractionDigits: 3 });

const known = (format) => (value) => (value == null ? NOTHING : format(value));

function scaled(value, base, units) {
  let step = 0;
  while (step < units.length - 1 && value >= 999.5 * base ** step) step++;
  return `${threeDigits.format(value / base ** step)} ${units[step]}`;
}

export const number = known(grouped.format);
export const rate = known((bits) => scaled(bits, 1000, ["bit/s", "kbit/s", "Mbit/s", "Gbit/s"]));
export const size = known((bytes) => scaled(bytes, 1024, ["B", "KiB", "MiB", "GiB"]));
export const duration = known((seconds) => scaled(seconds * 1000, 1000, ["ms", "s"]));
export const milliseconds = known((ms) => duration(ms / 1000));
export const watts = known((value) => `${grouped.format(value)} W`);
export const power = known((value) => scaled(value, 1000, ["W", "kW", "MW"]));
export const volts = known((voltage) => `${voltage.toFixed(1)} V`);
export const energy = known((wattHours) => {
  const kilo = (wattHours / 1000).toLocaleString("en", { minimumFractionDigits: 3 });
  return `${kilo} kWh`;
});
export const share = known((part) => {
  return part > 0 && part < 0.0005 ? "<0.1%" : `${Number((part * 100).toFixed(1))}%`;
});

export function stopwatch(seconds) {
  const whole = Math.floor(seconds);
  const two = (value) => String(Math.floor(value)).padStart(2, "0");
  return `${Math.floor(whole / 3600)}:${two((whole / 60) % 60)}:${two(whole % 60)}`;
}

export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

export function some(names, most = 4) {
  const rest = names.length - most;
  return names.slice(0, most).join(", ") + (rest > 0 ? ` and ${number(rest)} more` : "");
}

export const KINDS = {
  hes: "head-end",
  ap: "access point",
  meter: "meter",
  charger: "charger",
  host: "host",
};
