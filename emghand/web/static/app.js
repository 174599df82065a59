// Joins the page's parts to the server's live stream.

import { showLibrary, showNextStep, wireFitting } from "./fit.js";
import { showScores, showStatus } from "./live.js";
import { drawPatterns } from "./patterns.js";
import { showResult, showTask } from "./tasks.js";
import { drawTraces } from "./traces.js";
import { endJog, showThresholds, showTuning, wireTuning } from "./tune.js";
import { $, call, make } from "./ui.js";

const QUIET_MS = 2000;
const CUT_OFF = "This page has lost touch with the hand, and its stop button may not work. Check the network.";
let overview = null;
let finished = null; // the number of the last task whose result has been shown
let watchdog;

async function refresh(made) {
  overview = (await call("overview")) ?? overview;
  if (!overview) return;
  showLibrary(overview, made);
  showTuning(overview);
  $("demo").hidden = !overview.demo;
  $("demo-buttons").replaceChildren(...["rest", ...(overview.demo ?? [])].map((name) =>
    make("button", { onclick: () => call("demo-gesture", { name }) }, name === "ignore" ? "turn wrist" : name)));
}

function onFrame({ status, decision, points, job }) {
  clearTimeout(watchdog);
  watchdog = setTimeout(() => showStatus(null, true, CUT_OFF), QUIET_MS);
  showStatus(status, overview?.has_model, overview?.trouble ?? undefined);
  showScores(status?.gestures ?? [], decision);
  drawTraces(points, status);
  drawPatterns(points, status, decision);
  if (!overview) return;
  showNextStep(overview, status, job.running);
  showThresholds(status?.rest_threshold ?? null);
  showTask(job, overview.poses);
  finished ??= job.number - job.running;
  if (!job.running && job.number !== finished) {
    finished = job.number;
    if (job.kind) refresh(job.result).then(() => showResult(job));
  }
}

function stop() {
  endJog();
  call("stop", {});
}

function wireTabs() {
  const tabs = [...document.querySelectorAll("[role=tab]")];
  tabs.forEach((tab, index) => {
    tab.onclick = () => tabs.forEach((other) => {
      other.ariaSelected = String(other === tab);
      $(other.getAttribute("aria-controls")).hidden = other !== tab;
    });
    tab.onkeydown = ({ key }) => {
      const next = tabs.at((index + ({ ArrowLeft: -1, ArrowRight: 1 }[key] ?? 0)) % tabs.length);
      if (next === tab) return;
      next.focus();
      next.click();
    };
  });
}

// The stop is wired first, so that it works whatever else fails to load.
$("stop").onclick = stop;
addEventListener("keydown", (event) => event.key === "Escape" && stop());
$("resume").onclick = () => call("resume", {});
wireTabs();
wireFitting(refresh);
wireTuning(refresh);
await refresh();
new EventSource("api/live").onmessage = (event) => onFrame(JSON.parse(event.data));
