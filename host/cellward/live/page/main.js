// Keep asking the monitor, and never let old figures pass for live ones.

import { showTraces } from "./charts.js";
import { byId, clock, fill } from "./elements.js";
import { showPack, withCommands } from "./pack.js";

const ASK_EVERY_MS = 500;
const TRACES_EVERY_MS = 2000;
const PATIENCE_MS = 4000;

let last = null;
let answered_ms = 0;
let traced_ms = 0;
let span_s = byId("spans").firstElementChild.value;

async function ask(path) {
  const reply = await fetch(path, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!reply.ok) throw new Error(`${path}: ${reply.status}`);
  return reply.json();
}

function showVerdict({ tone, headline, detail }, live) {
  document.body.classList.toggle("stale", !live);
  byId("verdict").className = `verdict ${tone}`;
  byId("pulse").className = `chip ${live ? "good" : "bad"}`;
  fill(byId("pulse"), live ? `live, ${clock(last.seen_at_s)}` : "not live");
  fill(byId("headline"), headline);
  fill(byId("detail"), ...withCommands(detail));
  const brief = live ? (last.faults.length ? "Fault, " : "") + last.soc.value : "No live data";
  document.title = `${brief} - Cellward`;
}

function showSilence(what, advice = "") {
  const age = last ? `Everything below is from ${clock(last.seen_at_s, { date: true })}. ` : "";
  showVerdict({ tone: "bad", headline: `No live data: ${what}.`, detail: age + advice }, false);
}

async function refreshTraces() {
  traced_ms = Date.now();
  const traces = await ask(`traces/${span_s}`).catch(() => null);
  if (traces && `${traces.span_s}` === span_s) showTraces(traces);
}

async function refresh() {
  const now = await ask("now").catch(() => null);
  if (!now) {
    const advice = "Run `cellward monitor --web` again, and this page will carry on.";
    return showSilence("the monitor has ended, or does not answer", advice);
  }
  if (last && last.version !== now.version) return location.reload();
  [last, answered_ms] = [now, Date.now()];
  showPack(now);
  showVerdict(now.verdict, !now.stale);
  if (!document.hidden && Math.abs(Date.now() - traced_ms) > TRACES_EVERY_MS) refreshTraces();
}

async function keepAsking() {
  try {
    await refresh();
  } catch (error) {
    showSilence("this page cannot show what the monitor sends", "Reload it.");
    console.error(error);
  }
  setTimeout(keepAsking, ASK_EVERY_MS);
}

// A browser stops the timers of a page that is out of sight.
document.addEventListener("visibilitychange", () => {
  if (!document.hidden && Date.now() - answered_ms > PATIENCE_MS) showSilence("catching up");
});

for (const button of byId("spans").children) {
  button.onclick = () => {
    for (const one of byId("spans").children) one.setAttribute("aria-pressed", one === button);
    span_s = button.value;
    refreshTraces();
  };
}

keepAsking();
