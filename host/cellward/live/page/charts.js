// The recent past. Each trace is the band between a stretch's lowest and highest value.

import { byId, clock, drawn, fill, make } from "./elements.js";

// `least` is the smallest range shown, so that noise does not look like news.
const CHARTS = [
  {
    key: "soc_percent",
    bound: "soc_bound_percent",
    title: "State of charge",
    unit: "%",
    least: 4,
    decimals: 1,
  },
  { key: "current_a", title: "Current", unit: "A", least: 2, decimals: 2, withZero: true },
  { key: "cell_v", title: "Cells", unit: "V", least: 0.02, decimals: 3 },
  { key: "temperature_c", title: "Temperatures", unit: "°C", least: 4, decimals: 1 },
];
const HEIGHT = 140;
const MARGIN = { left: 44, right: 8, top: 8, bottom: 22 };
const TIME_STEPS_S = [10, 30, 60, 120, 300, 600, 1800, 3600, 10800, 21600, 43200, 86400, 172800];
const LEAST_SPAN_S = 60;
const DAY_S = 86400;

let traces = null;
// Where the pointer is along the time axis, as a share of it.
let pointer = null;

const frames = CHARTS.map((chart) => {
  const frame = make("div", `chart ${chart.key}`);
  const point = (event) => {
    const box = frame.getBoundingClientRect();
    pointer = (event.clientX - box.left - MARGIN.left) / (box.width - MARGIN.left - MARGIN.right);
    redraw();
  };
  frame.onpointermove = frame.onpointerdown = point;
  frame.onpointerleave = (event) => {
    // A finger leaves as soon as it is lifted.
    if (event.pointerType !== "touch") pointer = null;
    redraw();
  };
  return frame;
});
byId("charts").append(...frames);
addEventListener("resize", redraw);

export function showTraces(latest) {
  traces = latest;
  redraw();
}

function redraw() {
  if (!traces) return;
  const { now_s, stretches } = traces;
  const start_s = Math.min(stretches[0]?.time_s ?? now_s, now_s - LEAST_SPAN_S);
  const distance = (one) => Math.abs(one.time_s - start_s - pointer * (now_s - start_s));
  const nearest = (best, one) => (distance(one) < distance(best) ? one : best);
  const picked = pointer !== null && stretches.length ? stretches.reduce(nearest) : null;
  const width = frames[0].clientWidth;
  CHARTS.forEach((chart, place) => {
    fill(frames[place], heading(chart, picked), plot(chart, width, start_s, picked));
  });
}

function extent(stretches, key) {
  const values = stretches.flatMap((one) => one.extremes[key] ?? []);
  return values.length ? [Math.min(...values), Math.max(...values)] : [];
}

function heading({ key, title, unit, decimals }, picked) {
  const ends = extent(picked ? [picked] : traces.stretches, key);
  const figures = [...new Set(ends.map((value) => value.toFixed(decimals)))].join(" to ");
  const when = picked ? `${clock(picked.time_s, { date: traces.span_s >= DAY_S })}: ` : "";
  const remark = make("span", "small", when + (figures ? `${figures} ${unit}` : "no reading"));
  return make("div", "heading", make("b", "", title), remark);
}

function plot(chart, width, start_s, picked) {
  const { now_s, stretches } = traces;
  const { ticks, decimals } = valueTicks(chart, extent(stretches, chart.bound ?? chart.key));
  const [left, right] = [MARGIN.left, width - MARGIN.right];
  const [top, bottom] = [MARGIN.top, HEIGHT - MARGIN.bottom];
  const x = (time_s) => left + ((right - left) * (time_s - start_s)) / (now_s - start_s);
  const y = (value) => bottom - ((bottom - top) * (value - ticks[0])) / (ticks.at(-1) - ticks[0]);
  const upright = (time_s, kind) =>
    drawn("path", { class: kind, d: `M${x(time_s)} ${top}V${bottom}` });
  const svg = drawn("svg", { width, height: HEIGHT, role: "img", "aria-label": chart.title });
  for (const value of ticks) {
    const label = value.toFixed(decimals);
    svg.append(
      drawn("path", { class: value ? "grid" : "grid zero", d: `M${left} ${y(value)}H${right}` }),
      drawn("text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, label),
    );
  }
  for (const [time_s, label] of timeTicks(start_s, now_s, (right - left) / 75)) {
    svg.append(upright(time_s, "grid"));
    if (x(time_s) > width - 28) continue;
    svg.append(drawn("text", { x: x(time_s), y: HEIGHT - 6, "text-anchor": "middle" }, label));
  }
  if (chart.bound) svg.append(drawn("path", { class: "bound", d: outline(chart.bound, x, y) }));
  svg.append(drawn("path", { class: "trace", d: outline(chart.key, x, y) }));
  if (picked) svg.append(upright(picked.time_s, "cursor"));
  return svg;
}

// One closed shape for each unbroken run: along the highs, and back along the lows.
function outline(key, x, y) {
  const runs = [[]];
  for (const one of traces.stretches) {
    if (one.after_gap || !one.extremes[key]) runs.push([]);
    if (one.extremes[key]) runs.at(-1).push(one);
  }
  const edge = (run, side) =>
    run.map((one) => `${x(one.time_s).toFixed(1)} ${y(one.extremes[key][side]).toFixed(1)}`);
  const shape = (run) => `M${[...edge(run, 1), ...edge(run, 0).reverse()].join("L")}Z`;
  return runs.filter((run) => run.length).map(shape).join("");
}

function valueTicks({ least, withZero, unit }, [low = 0, high = least]) {
  if (withZero) [low, high] = [Math.min(low, 0), Math.max(high, 0)];
  const room = Math.max(least - (high - low), 0) / 2;
  [low, high] = [low - room, high + room];
  if (unit === "%") [low, high] = [Math.max(low, 0), Math.min(high, 100)];
  const power = 10 ** Math.floor(Math.log10((high - low) / 5));
  const step = [1, 2, 5, 10].map((one) => one * power).find((one) => (high - low) / one <= 5);
  const [first, last] = [Math.floor(low / step), Math.ceil(high / step)];
  const ticks = Array.from({ length: last - first + 1 }, (_, place) => (first + place) * step);
  return { ticks, decimals: Math.max(-Math.floor(Math.log10(step) + 1e-9), 0) };
}

// At round local times.
function* timeTicks(start_s, end_s, most) {
  const step_s = TIME_STEPS_S.find((one) => (end_s - start_s) / one <= most) ?? 2 * DAY_S;
  const zone_s = 60 * new Date().getTimezoneOffset();
  const first_s = Math.ceil((start_s - zone_s) / step_s) * step_s + zone_s;
  for (let time_s = first_s; time_s <= end_s; time_s += step_s) {
    const day = new Date(1000 * time_s).toLocaleDateString([], { month: "short", day: "numeric" });
    yield [time_s, step_s < DAY_S ? clock(time_s, { seconds: step_s < 60 }) : day];
  }
}
