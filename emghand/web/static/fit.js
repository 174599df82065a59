// Set up, record, train, refit and test: what the buttons send.

import { $, call, make, once, press, say, setButton, setText } from "./ui.js";

const UNKNOWN_STREAM = ["silent", "garbage", "too_slow"];
const NEXT = { setup: "set up the hand", detect: "find the board", record: "record your grips", train: "train" };
let pending = null; // the step that follows from what was last made on this page

const isGrip = (pose) => pose !== "rest" && !pose.endsWith("_open");
const ticked = (...ids) => ids.flatMap((id) => [...$(id).querySelectorAll(":checked")].map((box) => box.value));
const chip = (name, checked) => make("label", {}, make("input", { type: "checkbox", value: name, checked }), name);
const number = (id) => ($(id).value === "" ? undefined : $(id).valueAsNumber);
const isWhole = (recording) => !recording.includes("-cut-short.");

export function showLibrary(overview, made) {
  const others = Object.keys(overview.poses).filter((name) => isGrip(name) && !overview.grips.includes(name));
  once("grips", overview.grips, () => overview.grips.map((name) => chip(name, true)));
  once("more-grips", overview.demo ? [] : others, (names) => names.map((name) => chip(name, false)));
  const kept = made?.recording ? [made.recording] : ticked("recordings");
  const chosen = kept.length ? kept : overview.recordings.filter(isWhole).slice(0, 1);
  const recordings = overview.recordings.map((name) => chip(name, chosen.includes(name)));
  $("recordings").replaceChildren(...(recordings.length ? recordings : [make("p", { className: "quiet" }, "None yet.")]));
  const grips = Object.keys(overview.poses).filter(isGrip);
  once("one-grip", grips, () => grips.map((name) => new Option(name)));
  setButton("train", "Train", recordings.length ? "" : "Record first");
  const noModel = !overview.has_model || overview.direct ? "The hand is not using a model" : "";
  setButton("screen-refit", "Refit from the screen", noModel);
  setButton("teach-grip", "Teach this grip", noModel);
  if (made?.recording) pending = "train";
  if (made?.model) pending = null;
}

// One button at the top does whatever comes next, so that a phone never has to scroll to find it.
export function showNextStep(overview, status, busy) {
  const first = overview.recordings.some((name) => isWhole(name) && !name.includes("-setup.")) ? "train" : "record";
  // Another maker's sketch does not say which of its columns have a sensor.
  const foreign = status?.link ? status.link.protocol !== "framed" && !overview.has_model : UNKNOWN_STREAM.includes(status?.fault_code);
  const unfitted = status?.fault_code === "no_model";
  // One or two sensors are too few to train grips with.
  const few = status?.link?.channels <= 2;
  const step = pending ?? (unfitted && few ? "setup" : foreign && !overview.board_known ? "detect" : unfitted ? first : null);
  $("next").hidden = busy || !step || Boolean(overview.proposal || (overview.unused_model && !pending));
  document.body.classList.toggle("has-next", !$("next").hidden);
  setText("next", step ? `Next: ${NEXT[step]}` : "");
  $("next").onclick = () => press(step);
}

export function wireFitting() {
  $("record").onclick = () => {
    const gestures = ticked("grips", "more-grips");
    if (!gestures.length) return say("Choose at least one grip.", "bad");
    call("record", { protocol: $("protocol").value, gestures, rounds: number("rounds"), seconds: number("seconds") });
  };
  $("train").onclick = () => {
    const recordings = ticked("recordings");
    recordings.length ? call("train", { recordings }) : say("Choose at least one recording.", "bad");
  };
  $("refit").onclick = () => call("guided-refit", {});
  $("screen-refit").onclick = () => call("refit", {});
  $("motion-test").onclick = () => call("motion-test", { rounds: number("test-rounds") });
  $("target-test").onclick = () => call("target-test", { rounds: number("targets") });
  $("teach-grip").onclick = () => call("teach-grip", { name: $("one-grip").value });
  $("doctor").onclick = () => call("doctor", { servo_noise: $("servo-noise").checked });
  for (const name of ["detect", "setup", "not-meant", "lesson", "redo", "cancel"]) $(name).onclick = () => call(name, {});
}
