// Joins the page's parts to the server's live stream, and moves between the wearer's screen and the builder's tools.

import { wireBackup } from "./backup.js";
import { follow } from "./connection.js";
import { showLibrary, showNextStep, wireFitting } from "./fit.js";
import { showDays, showEvents, showHome } from "./home.js";
import { showCondition, showScores, showStatus } from "./live.js";
import { showModels } from "./models.js";
import { drawPatterns } from "./patterns.js";
import { showProposal } from "./setup.js";
import { showResult, showTask } from "./tasks.js";
import { drawTraces } from "./traces.js";
import { endJog, showThresholds, showTuning, wireTuning } from "./tune.js";
import { $, call, make, once, setText } from "./ui.js";

const CUT_OFF = "This page cannot reach the hand, so STOP here will not work: use the hand's own switch. The page comes back by itself.";
const OUT_OF_REACH = { headline: "Out of reach", tone: "bad", notices: [{ text: CUT_OFF }] };
const REVOKED = { headline: "Not paired", tone: "bad", notices: [{ text: "This phone's pairing was removed, so STOP here will not work. Ask for a new code." }] };
const ASK_AGAIN_MS = 5000; // after the network or broken settings have refused the overview
let overview = null;
let saved; // the server's stamp of the settings and the model that `overview` is from
let finished = null; // the number of the last task whose result has been shown
let newest = { status: null, condition: { headline: "Connecting", tone: "warn", notices: [] }, job: { running: false } };

async function refresh(made) {
  const fresh = await call("overview");
  if (!fresh) return setTimeout(() => (saved = undefined), ASK_AGAIN_MS);
  overview = fresh;
  showLibrary(overview, made);
  showModels(overview, refresh);
  showProposal(overview.proposal);
  showTuning(overview);
  showDemo();
}

function showDemo() {
  $("demo").hidden = !overview.demo;
  once("demo-buttons", Object.entries(overview.demo ?? {}), (choices) =>
    choices.map(([name, words]) => make("button", { onclick: () => call("demo-gesture", { name }) }, words)));
  const other = [...$("style").options].map(({ value }) => value).find((name) => name !== overview.style);
  setText("demo-style", `Show the ${other} style`);
  $("demo-style").onclick = () => call("demo-style", { style: other }).then(() => refresh());
}

function show() {
  const { status, condition, job } = newest;
  const inTools = location.hash === "#tools";
  document.body.classList.toggle("in-tools", inTools);
  $("tools").hidden = !inTools;
  $("switch").href = inTools ? "#" : "#tools";
  setText("switch", inTools ? "My hand" : "Tools");
  showCondition(condition, status, job.running);
  showHome(status, overview, job.running);
  showStatus(status);
  showTask(job, overview);
  if (!overview) return;
  showNextStep(overview, status, job.running || !inTools);
  showThresholds(status?.rest_threshold ?? null);
  $("unused").hidden = !overview.unused_model || job.running || !status;
}

function onFrame(frame) {
  const { status, decision, points, job } = (newest = frame);
  show();
  if (frame.days) showDays(frame.days);
  if (frame.events) showEvents(frame.events);
  if (!$("tools").hidden) {
    showScores(status?.gestures ?? [], decision);
    drawTraces(points, status);
    drawPatterns(points, status, decision);
  }
  finished ??= job.number - job.running;
  if (!job.running && job.number !== finished) {
    finished = job.number;
    if (job.kind) refresh(job.result).then(() => showResult(job));
  } else if ("saved" in frame && frame.saved !== saved) {
    saved = frame.saved;
    refresh();
  }
}

function cutOff(condition) {
  newest = { status: null, condition, job: { running: false } };
  saved = undefined;
  endJog();
  show();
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
wireFitting();
wireBackup(refresh);
wireTuning(refresh);
addEventListener("hashchange", () => {
  show();
  scrollTo(0, 0);
});
show();
follow(onFrame, () => cutOff(OUT_OF_REACH), () => cutOff(REVOKED));
