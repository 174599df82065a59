// Joins the page's parts to the server's live stream, and moves between the wearer's screen and the builder's tools.

import { wireBackup } from "./backup.js";
import { conditionOf, sendStop, showCondition } from "./condition.js";
import { follow } from "./connection.js";
import { showLibrary, showNextStep, wireFitting } from "./fit.js";
import { showDays, showEvents, showHome } from "./home.js";
import { showScores, showStatus } from "./live.js";
import { showModels } from "./models.js";
import { drawPatterns } from "./patterns.js";
import { showProposal } from "./setup.js";
import { ignoreDoubleTaps } from "./taps.js";
import { showKeptScores, showResult, showTask } from "./tasks.js";
import { noteLevels, showThresholds } from "./thresholds.js";
import { drawTraces } from "./traces.js";
import { endJog, showTuning, wireTuning } from "./tune.js";
import { $, call, make, once, send, setText } from "./ui.js";

const ASK_AGAIN_MS = 5000; // after the network or broken settings have refused the overview
let overview = null;
let saved; // the server's stamp of the settings and the model that `overview` is from
let watched, finished; // the numbers of the last tasks that this page has seen running, and has shown the result of
let link = "connecting";
let newest = { status: null, job: { running: false } };

async function refresh(made) {
  const fresh = await call("overview");
  if (!fresh) return setTimeout(() => (saved = undefined), ASK_AGAIN_MS);
  overview = fresh;
  showLibrary(overview, made);
  showModels(overview, refresh);
  showProposal(overview.proposal, refresh);
  showKeptScores(overview.scores);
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
  const { status, job } = newest;
  const condition = conditionOf(link, newest.condition);
  const inTools = location.hash === "#tools";
  document.body.classList.toggle("in-tools", inTools);
  $("tools").hidden = !inTools;
  $("switch").href = inTools ? "#" : "#tools";
  setText("switch", inTools ? "My hand" : "Tools");
  showCondition(condition, job.running);
  showHome(status, condition.why_not, overview, job.running, newest.one_slip_helps);
  showStatus(status);
  showTask(job, overview);
  if (!overview) return;
  showNextStep(overview, status, job.running || !inTools);
  showThresholds(overview, status, refresh);
  $("unused").hidden = !overview.unused_model || job.running || !status || condition.tone === "bad";
}

function onFrame(frame) {
  const { status, decision, points, job } = (newest = frame);
  link = "up";
  noteLevels(points);
  show();
  if (frame.days) showDays(frame.days);
  if (frame.events) showEvents(frame.events);
  if (!$("tools").hidden) {
    showScores(status?.gestures ?? [], decision);
    drawTraces(points, status);
    drawPatterns(points, status, decision);
  }
  if (job.running) watched = job.number;
  if (!job.running && job.number !== finished && (!job.seen || job.number === watched)) {
    finished = job.number;
    refresh(job.result).then(() => showResult(job)).then(() => send("seen", { number: job.number }, ASK_AGAIN_MS).catch(() => {}));
  } else if ("saved" in frame && frame.saved !== saved) {
    saved = frame.saved;
    refresh();
  }
}

function cutOff(why) {
  link = why;
  newest = { status: null, job: { running: false } };
  saved = undefined;
  endJog();
  show();
}

function stop() {
  endJog();
  sendStop(show);
}

function wireTabs() {
  const tabs = [...document.querySelectorAll("[role=tab]")];
  tabs.forEach((tab, index) => {
    tab.onclick = () => tabs.forEach((other) => {
      other.setAttribute("aria-selected", other === tab);
      $(other.getAttribute("aria-controls")).hidden = other !== tab;
    });
    tab.onkeydown = ({ key }) => {
      const next = tabs[(index + tabs.length + ({ ArrowLeft: -1, ArrowRight: 1 }[key] ?? 0)) % tabs.length];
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
ignoreDoubleTaps();
wireTabs();
wireFitting();
wireBackup(refresh);
wireTuning(refresh);
addEventListener("hashchange", () => {
  show();
  scrollTo(0, 0);
});
show();
follow(onFrame, () => cutOff("lost"), () => cutOff("revoked"));
