// The prompt of the task under way, and each task's result.

import { drawHand } from "./hand.js";
import { $, make, notice, say, setNotice, setText, table } from "./ui.js";

const WORKING = { train: "Training…", refit: "Adapting the model…", "not-meant": "Learning to ignore that…" };
const figure = (value, digits = 0) => (value === null ? "–" : value.toFixed(digits));

export function showTask(job, poses) {
  const began = job.running && $("task").hidden;
  $("task").hidden = !job.running;
  $("panels").inert = job.running;
  document.body.classList.toggle("busy", job.running);
  if (began) {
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
  drawHand($("task-hand"), poses[prompt.upcoming ?? prompt.gesture] ?? poses.rest);
  $("task-progress").value = job.done;
  $("redo").hidden = !job.prompt || !["record", "refit"].includes(job.kind);
  $("redo").disabled = gripping || !job.done;
}

export function showResult(job) {
  const place = $(`${job.kind === "refit" ? "train" : job.kind}-result`);
  const render = { detect: detected, record: recorded, train: trained, refit: trained, "motion-test": tested, "not-meant": ignored, doctor: examined }[job.kind];
  if (job.cancelled) say("Cancelled. Anything recorded so far is kept.");
  place.replaceChildren(...(job.cancelled ? [] : job.error ? [notice(job.error, "bad")] : render(job.result)));
  place.focus({ preventScroll: true });
  if (!job.cancelled) place.scrollIntoView({ block: "center" });
}

function detected({ protocol, baud, sample_rate, channels, columns, signal, notes }) {
  const found = `Found ${protocol} at ${baud} baud and ${sample_rate} Hz, with ${signal} signal in column${channels.length > 1 ? "s" : ""} ${channels.join(", ")} of ${columns}. Saved.`;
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
