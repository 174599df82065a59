// The prompt of the task under way, and each task's result.

import { drawHand } from "./hand.js";
import { $, make, notice, once, say, setButton, setNotice, setText, spoken, table, wordsNotice } from "./ui.js";

const WORKING = { train: "Training…", "accept-setup": "Saving…", refit: "Adapting the model…", "not-meant": "Learning to ignore that…" };
const figure = (value, digits = 0) => (value === null ? "–" : value.toFixed(digits));

export function showTask(job, overview) {
  const began = job.running && $("task").hidden;
  $("task").hidden = !job.running;
  $("panels").toggleAttribute("inert", job.running);
  document.body.classList.toggle("busy", job.running);
  if (began) {
    $("home-result").replaceChildren();
    scrollTo(0, 0);
    $("task").focus({ preventScroll: true });
  }
  if (!job.running) return;
  const prompt = job.prompt ?? { gesture: "rest", text: WORKING[job.kind] ?? "Getting ready…" };
  const gripping = prompt.gesture !== "rest";
  setText("task-text", prompt.text);
  setText("task-next", prompt.upcoming ? `Next: ${prompt.upcoming}` : "");
  setText("task-count", prompt.seconds_left ? String(Math.ceil(prompt.seconds_left)) : "");
  setNotice("task-note", prompt.note);
  $("task").classList.toggle("grip", gripping);
  $("task-hand").classList.toggle("off", !gripping);
  if (overview) drawHand($("task-hand"), poseFor(prompt, { ...overview.poses, ...overview.turns }), overview.wrist);
  showTarget(prompt);
  $("task-progress").value = job.done;
  $("redo").hidden = !job.prompt || !["record", "refit"].includes(job.kind);
  setButton("redo", "Redo last grip", gripping ? "After this grip" : job.done ? "" : "None yet");
}

// What to do now, and never what comes next. A target is drawn part of the way from its grip's open shape.
function poseFor({ gesture, target }, poses) {
  const pose = poses[gesture] ?? poses.rest;
  if (!target?.[0]) return pose;
  const [open, share] = [poses[`${gesture}_open`] ?? poses.paper ?? poses.rest, (target[0] + target[1]) / 2];
  return Object.fromEntries(Object.entries(pose).map(([servo, angle]) => [servo, open[servo] + share * (angle - open[servo])]));
}

function showTarget({ target, closure, grip }) {
  $("task-target").hidden = !target;
  if (!target) return;
  Object.assign($("target-zone").style, { left: `${100 * target[0]}%`, right: `${100 - 100 * target[1]}%` });
  $("target-now").style.left = `${100 * closure}%`;
  setText("target-text", `Now: ${spoken(grip)}, ${figure(100 * closure)} % ${grip === "the wrist" ? "turned" : "closed"}`);
}

export function showResult(job) {
  const render = {
    detect: detected, record: recorded, train: trained, doctor: examined, "motion-test": tested, "target-test": targeted, "not-meant": ignored,
    setup: () => [], "accept-setup": setUp, refit: changed, "guided-refit": changed, "teach-grip": changed, lesson: changed,
  }[job.kind];
  const parts = job.cancelled ? [] : job.error ? [wordsNotice(job.words ?? { text: job.error }, "bad")] : render(job.result);
  if (job.cancelled) say(job.kind === "record" ? "Cancelled. What was recorded so far is kept." : "Cancelled.");
  // The wearer's own tasks, and a finished setup, end on the wearer's screen.
  const own = job.kind === "accept-setup" && job.error ? $("setup-result") : $(`${job.kind}-result`);
  // One that ended while the page was closed is found where it belongs.
  location.hash = own ? "tools" : "";
  if (own) $(`tab-${own.closest("[role=tabpanel]").id}`).click();
  $("tools").hidden = !own;
  if (!own && parts.length) parts.push(make("button", { onclick: () => $("home-result").replaceChildren() }, "OK"));
  const place = own ?? $("home-result");
  place.replaceChildren(...parts);
  if (job.cancelled) return;
  const shown = job.kind === "setup" && !job.error ? $("proposal") : place;
  shown.focus({ preventScroll: true });
  shown.scrollIntoView({ block: own ? "center" : "nearest" });
}

function setUp({ applied, usage, advice }) {
  return [notice([applied.in_use ? "The hand is ready." : "Saved.", ...usage].join(" "), "good"), ...advice.map(advised)];
}

const advised = (line) => (typeof line === "string" ? notice(line) : wordsNotice(line));

function changed({ text, detail, advice = [] }) {
  return [wordsNotice({ text, detail }, "good"), ...advice.map(advised)];
}

export function showKeptScores(scores) {
  const rows = Object.entries(scores).map(([test, { taken, completion_rate, completion_s }]) =>
    [test, new Date(taken).toLocaleDateString(), `${figure(completion_rate)} %`, `${figure(completion_s, 2)} s`]);
  once("kept-scores", rows, () => [rows.length ? table("The newest of each", ["test", "taken", "completed", "time"], rows) : make("p", { className: "quiet" }, "None yet.")]);
}

function targeted(result) {
  const rows = [...Object.entries(result.grips), ["all", result]].map(([name, row]) =>
    [name, `${figure(row.completion_rate)} %`, `${figure(row.completion_s, 2)} s`, figure(row.overshoots, 1)]);
  return [table("Times count from the prompt, and overshoots are for each target", ["grip", "completed", "time", "overshoots"], rows)];
}

function detected({ protocol, baud, sample_rate, channels, columns, signal, notes }) {
  const found = `Found ${protocol} at ${baud ? `${baud} baud and ` : ""}${sample_rate} Hz, with ${signal} signal in column${channels.length > 1 ? "s" : ""} ${channels.join(", ")} of ${columns}. Saved.`;
  return [notice(found, "good"), ...notes.map((note) => notice(note))];
}

function recorded({ recording, flaws }) {
  return [notice(`Saved ${recording}. Now train.`, "good"), ...flaws.map((flaw) => notice(flaw))];
}

function trained({ score, advice }) {
  const notes = advice.map((line) => notice(line));
  if (score?.movements) notes.unshift(notice(`A grip was taken in ${figure(score.unwanted)} % of the movements to ignore that were kept out.`, score.unwanted ? "" : "good"));
  if (!score) return [notice("The model is ready to use.", "good"), ...notes];
  const summary = `On ${score.attempts} repetitions kept out of training, ${figure(score.clean)} % were clean, after a median ${figure(score.delay_ms)} ms.`;
  const rows = Object.entries(score.confusion).map(([meant, counts]) => {
    const total = Object.values(counts).reduce((sum, count) => sum + count, 0) || 1;
    return [meant, ...Object.entries(counts).map(([taken, count]) => {
      const share = Math.round((100 * count) / total);
      return make("td", { className: share < 5 ? "quiet" : taken === meant ? "good" : "bad" }, String(share));
    })];
  });
  const caption = "Which grips get confused: % of the time that each was taken";
  return [notice(summary, score.clean >= 70 ? "good" : ""), table(caption, ["meant", ...Object.keys(score.confusion)], rows), ...notes];
}

function ignored({ grip }) {
  return [notice(`The hand has learnt to ignore the movement that it took for ${grip}.`, "good")];
}

function tested(result) {
  const rows = [...Object.entries(result.gestures), ["all", result]].map(([name, row]) =>
    [name, `${figure(row.completion_rate)} %`, `${figure(row.selection_s, 2)} s`, `${figure(row.completion_s, 2)} s`]);
  return [table("Times count from the first muscle activity", ["grip", "completed", "selection", "completion"], rows)];
}

function examined(findings) {
  return findings.map(({ part, verdict, text }) => notice(`${verdict} · ${part}: ${text}`, { ok: "good", FAIL: "bad" }[verdict]));
}
