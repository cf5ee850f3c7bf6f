// The pack at one moment, as the monitor words it.

import { showCells, showTemperatures } from "./cells.js";
import { byId, clock, fill, make, piece } from "./elements.js";

const LOW_SOC = 0.2;

export function showPack(now) {
  byId("pack").hidden = false;
  for (const id of ["title", "source", "version"]) fill(byId(id), now[id]);
  fill(byId("faults"), ...now.faults.map(fault));
  fill(byId("soc"), ...stateOfCharge(now.soc));
  fill(byId("figures"), ...now.figures.map(figure));
  fill(byId("limits"), ...now.limits.map(limit));
  fill(byId("switches"), ...now.switches.map((one) => make("span", `chip ${one.tone}`, one.text)));
  showCells(now);
  showTemperatures(now);
  const dropped = now.events_dropped && `Older events that made room: ${now.events_dropped}.`;
  const remark = now.events.length ? dropped : "The log is empty.";
  fill(byId("events"), ...now.events.map(event), remark && make("p", "small", remark));
}

// Commands stand between backticks.
export const withCommands = (text) =>
  text.split("`").map((part, place) => (place % 2 ? make("code", "", part) : part));

function fault({ tone, sentence, remedy }) {
  const advice = make("p", "", make("span", "small", "What to do: "), ...withCommands(remedy));
  return make("section", `card fault ${tone}`, make("h3", "", sentence), advice);
}

function stateOfCharge({ value, bound, remark, shares }) {
  const battery = make("div", "battery");
  if (shares) {
    const [low, soc, high] = shares;
    battery.classList.toggle("low", soc < LOW_SOC);
    battery.title = "The true SOC is in the striped part, 95 % of the time.";
    battery.append(piece("sure", 0, low), piece("maybe", low, high), piece("needle", soc, soc));
  }
  const reading = make("span", "value", value, " ", make("span", "bound", bound));
  return [make("div", "small", "State of charge"), reading, battery, make("div", "small", remark)];
}

function figure([label, value, remark]) {
  const parts = [make("dt", "", label), make("dd", "value", value), make("dd", "small", remark)];
  return make("div", "", ...parts);
}

function limit({ label, tone, value, terms, reason, limit_a, rated_a, flowing_a }) {
  const track = make(
    "div",
    "track",
    piece("offered", 0, limit_a / rated_a),
    piece("flowing", 0, flowing_a / rated_a),
  );
  track.title = `${flowing_a.toFixed(1)} A flows, of ${limit_a.toFixed(1)} A; rated ${rated_a} A`;
  const use = flowing_a >= 1 ? `${flowing_a.toFixed(0)} A flows; ` : "";
  const heading = make(
    "div",
    "heading",
    make("span", "", `${label} `, make("strong", "", value)),
    make("span", "small", terms && use + terms),
  );
  return make("div", `limit ${tone}`, heading, track, make("p", "reason", reason));
}

function event({ time_s, exact, kind, text, remedy, pack }) {
  const when = clock(time_s, { date: true, seconds: exact }) + (exact ? "" : " or earlier");
  const words = make("div", "", make("b", "", text), ` ${remedy}`, make("div", "small", pack));
  return make("div", `event ${kind}`, make("span", "small", when), words);
}
