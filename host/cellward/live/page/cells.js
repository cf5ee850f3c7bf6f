// Every cell against the median, and readings against the limits that protect them.

import { byId, clamp, fill, make, piece } from "./elements.js";

// More cells than this are shaded tiles, not bars.
const MOST_BARS = 32;
// The least keeps a level pack from looking uneven.
const SCALES_MV = [20, 50, 100, 200, 500, 1000, 2000, 5000];
const BALANCING_MARKS = { bleeding: "▼", giving: "▼", taking: "▲" };

let scale_mv = SCALES_MV[0];

export function showCells({ cells, median_v, cell_range, setup }) {
  const read_v = cells.map((cell) => cell.voltage_v).filter((value) => value !== null);
  const widest_mv = Math.max(...read_v.map((value) => 1000 * Math.abs(value - median_v)));
  // It stays while it will do, so that the bars do not jump with each change of load.
  if (widest_mv > scale_mv || widest_mv < scale_mv / 4) {
    scale_mv = SCALES_MV.find((one) => one >= widest_mv) ?? SCALES_MV.at(-1);
  }
  const [least_v, most_v] = [setup.discharge.cell_v, setup.charge.cell_v];
  const bars = cells.length <= MOST_BARS;

  function tile({ number, voltage_v, soc, balancing }) {
    const unread = voltage_v === null;
    const offset = unread ? 0 : clamp((1000 * (voltage_v - median_v)) / scale_mv, -1, 1);
    const volts = unread ? "none" : voltage_v.toFixed(3);
    const charge = soc === null ? "" : `${(100 * soc).toFixed(0)} %`;
    const mark = BALANCING_MARKS[balancing];
    const element = make(
      "div",
      `cell ${offset < 0 ? "under" : "over"}`,
      make("span", "number", `${number}`, mark && make("b", "", ` ${mark}`)),
      bars && make("span", "well", !unread && make("i")),
      make("span", "volts", volts, bars && !unread && make("small", "", " V")),
      bars && make("span", "charge", charge),
    );
    element.classList.toggle("bad", unread || voltage_v < least_v || voltage_v > most_v);
    element.classList.toggle("balancing", Boolean(mark));
    element.style.setProperty("--size", Math.abs(offset).toFixed(3));
    const facts = [unread ? "no reading" : `${volts} V`, charge && `SOC ${charge}`, balancing];
    element.title = `Cell ${number}: ${facts.filter(Boolean).join(", ")}`;
    return element;
  }

  const grid = byId("cells");
  grid.className = cells.length <= 8 ? "few" : bars ? "bars" : "tiles";
  // Rows of equal length, as far as the count allows.
  const across = (most) => Math.ceil(cells.length / Math.ceil(cells.length / most));
  grid.style.setProperty("--wide", bars ? across(16) : cells.length % 16 ? 12 : 16);
  grid.style.setProperty("--narrow", bars ? across(cells.length % 4 ? 5 : 4) : 6);
  fill(grid, ...cells.map(tile));
  fill(byId("cell-range"), cell_range);
  fill(byId("cell-key"), ...key(cells, median_v, bars));
  const margin_v = (most_v - least_v) / 8;
  const ends_v = [least_v - margin_v, most_v + margin_v];
  const volts = (value) => `${value.toFixed(2)} V`;
  fill(byId("cell-gauge"), gauge("Allowed", read_v, [least_v, most_v], ends_v, volts));
}

function key(cells, median_v, bars) {
  const parts = [];
  if (median_v !== null) {
    const scale = `${bars ? "A full bar" : "The deepest shade"} is ${scale_mv} mV`;
    parts.push(`${scale} `, make("i", "swatch over"), " above or ", make("i", "swatch under"));
    parts.push(` below the median, ${median_v.toFixed(3)} V. `);
  }
  for (const [word, mark] of Object.entries(BALANCING_MARKS)) {
    const count = cells.filter((cell) => cell.balancing === word).length;
    if (count) parts.push(make("b", "", `${mark} ${count} ${word}. `));
  }
  if (!cells.some((cell) => cell.balancing)) parts.push("None is balancing.");
  return parts;
}

export function showTemperatures({ temperatures_c, setup: { charge, discharge } }) {
  const read_c = temperatures_c.filter((value) => value !== null);
  const outside = (value, ratings) => value < ratings.cold_c || value > ratings.hot_c;
  const sensors = temperatures_c.map((value, place) => {
    const stopped = value === null || outside(value, discharge);
    return make(
      "div",
      `sensor ${stopped ? "bad" : outside(value, charge) ? "warning" : ""}`,
      make("span", "number", `${place + 1}`),
      value === null ? "none" : `${value.toFixed(1)}${temperatures_c.length > 8 ? "" : " °C"}`,
    );
  });
  byId("sensors").className = sensors.length > 8 ? "many" : "";
  fill(byId("sensors"), ...sensors);
  const ends_c = [
    Math.min(charge.cold_c, discharge.cold_c) - 12,
    Math.max(charge.hot_c, discharge.hot_c) + 12,
  ];
  const range = (label, { cold_c, hot_c }) =>
    gauge(label, read_c, [cold_c, hot_c], ends_c, (value) => `${value} °C`);
  fill(byId("sensor-gauges"), range("Charging", charge), range("Discharging", discharge));
}

// The range of the readings, over the range that protection allows.
function gauge(label, readings, [least, most], [start, end], words) {
  const share = (value) => clamp((value - start) / (end - start), 0.01, 0.99);
  const [low, high] = [Math.min(...readings), Math.max(...readings)];
  const tone = low < least || high > most ? "bad" : "";
  const track = make(
    "div",
    "track",
    piece("allowed", share(least), share(most)),
    readings.length && piece(`readings ${tone}`, share(low), share(high)),
    piece("tick", share(least), share(least), make("span", "", words(least))),
    piece("tick", share(most), share(most), make("span", "", words(most))),
  );
  return make("div", "gauge", make("span", "small", label), track);
}
