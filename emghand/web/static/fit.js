// Record, train, use, refit and test: what the buttons send.

import { $, call, make, say, setText } from "./ui.js";

const UNKNOWN_STREAM = ["silent", "garbage", "too_slow"];
const NEXT = { detect: "find the board", record: "record your grips", train: "train", use: "use the new model", refit: "refit" };
let pending = null; // the step that follows from what was last made on this page

const ticked = (...ids) => ids.flatMap((id) => [...$(id).querySelectorAll(":checked")].map((box) => box.value));
const chip = (name, checked) => make("label", {}, make("input", { type: "checkbox", value: name, checked }), name);
const number = (id) => $(id).valueAsNumber || undefined;

export function showLibrary(overview, made = {}) {
  if (!$("grips").children.length) {
    const others = Object.keys(overview.poses).filter((name) => name !== "rest" && !overview.grips.includes(name));
    $("grips").replaceChildren(...overview.grips.map((name) => chip(name, true)));
    $("more-grips").replaceChildren(...(overview.demo ? [] : others).map((name) => chip(name, false)));
  }
  const chosen = made.recording ? [made.recording] : ticked("recordings");
  const recordings = overview.recordings.map((name, n) => chip(name, chosen.length ? chosen.includes(name) : n === 0));
  $("recordings").replaceChildren(...(recordings.length ? recordings : [make("p", { className: "quiet" }, "None yet.")]));
  const models = overview.models.map((name) => new Option(name + (name === overview.in_use ? " (in use)" : ""), name));
  $("models").replaceChildren(...(models.length ? models : [new Option("None yet", "")]));
  $("models").value = made.model ?? overview.in_use ?? overview.models[0] ?? "";
  $("train").disabled = !recordings.length;
  $("use").disabled = $("models").disabled = !models.length;
  $("go-back").disabled = !overview.can_go_back;
  $("refit").disabled = !overview.has_model;
  $("undo-not-meant").hidden = !overview.can_undo;
  if (made.recording) pending = "train";
  if (made.model) pending = "use";
  if (pending === "use" && $("models").value === overview.in_use) pending = null;
}

// One button at the top does whatever comes next, so that a phone never has to scroll to find it.
export function showNextStep(overview, status, busy) {
  const first = overview.models.length ? "use" : overview.recordings.length ? "train" : "record";
  // Another maker's sketch does not say which of its columns have a sensor.
  const foreign = status?.link ? status.link.protocol !== "framed" && !overview.has_model : UNKNOWN_STREAM.includes(status?.fault_code);
  const step = pending ?? (foreign && !overview.board_known ? "detect" : status?.fault_code === "no_model" ? first : status?.advice ? "refit" : null);
  $("next").hidden = busy || !step;
  setText("next", step ? `Next: ${NEXT[step]}` : "");
  $("next").onclick = () => $(step).click();
  $("slip").hidden = busy || !Object.keys(status?.patterns ?? {}).length;
}

export function wireFitting(refresh) {
  const changeModel = async (route, body, message) => {
    if (!(await call(route, body))) return;
    say(message);
    await refresh();
    scrollTo(0, 0);
  };
  $("record").onclick = () => {
    const gestures = ticked("grips", "more-grips");
    if (!gestures.length) return say("Choose at least one grip.", "bad");
    call("record", { protocol: $("protocol").value, gestures, rounds: number("rounds"), seconds: number("seconds") });
  };
  $("train").onclick = () => {
    const recordings = ticked("recordings");
    recordings.length ? call("train", { recordings }) : say("Choose at least one recording.", "bad");
  };
  $("use").onclick = () => changeModel("use-model", { name: $("models").value }, "The hand now uses this model.");
  $("go-back").onclick = () => changeModel("go-back", {}, "The hand is back on the last model.");
  $("undo-not-meant").onclick = () => {
    $("not-meant-result").replaceChildren();
    changeModel("undo-not-meant", {}, "Undone.");
  };
  $("motion-test").onclick = () => call("motion-test", { rounds: number("test-rounds") });
  $("doctor").onclick = () => call("doctor", { servo_noise: $("servo-noise").checked });
  for (const name of ["detect", "refit", "not-meant", "redo", "cancel"]) $(name).onclick = () => call(name, {});
}
