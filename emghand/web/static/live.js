// The state, the fault, the hand and the confidence bars.

import { drawHand } from "./hand.js";
import { $, make, setNotice, setText } from "./ui.js";

const NO_DAEMON = "The daemon does not answer. Start it again; if the servos still pull, cut their power.";
const NO_MODEL = "There is no model yet. Record your grips, train, and use the model.";
const REFIT = "Refit advised: today's signal no longer resembles the training. Use Refit, under Fit.";

export function showStatus(status, hasModel, lost = NO_DAEMON) {
  const unfitted = status?.fault_code === "no_model" && !hasModel;
  const state = !status ? "offline" : unfitted ? "not fitted" : status.paused && status.state === "starting" ? "paused" : status.state;
  const bad = ["offline", "fault", "stopped"].includes(state);
  setText("state", state);
  $("state").className = `badge ${state === "running" ? "good" : bad ? "bad" : ""}`;
  const warnings = (status?.warnings ?? []).map(({ message }) => message).join(" ");
  const advice = state === "starting" ? "Relax your arm to start." : warnings || (status?.advice && REFIT);
  setNotice("fault", !status ? lost : unfitted ? !status.paused && NO_MODEL : status.fault || advice);
  $("fault").className = `notice ${bad ? "bad" : ""}`;
  $("resume").hidden = !["stopped", "fault"].includes(state);
  if (!status) return;
  setText("gesture", status.gesture);
  setText("pulses", status.pulses ? "Pulses on" : "Pulses off");
  $("hand").classList.toggle("off", !status.pulses);
  drawHand($("hand"), status.angles);
}

export function showScores(gestures, decision) {
  const key = JSON.stringify(gestures);
  if ($("scores").dataset.gestures !== key) {
    $("scores").dataset.gestures = key;
    $("scores").replaceChildren(...gestures.flatMap((name) => [make("span", {}, name), make("progress", { ariaLabel: name })]));
  }
  setText("ignoring", decision?.guess === "ignore" && !gestures.includes("ignore") ? "That is no grip: ignoring it" : "");
  // Below the rest threshold the network does not run, and the window is plainly rest.
  const scores = new Map(Object.entries(decision?.scores ?? {}));
  $("scores").querySelectorAll("progress").forEach((bar, n) => {
    bar.value = scores.get(gestures[n]) ?? Number(decision?.guess === gestures[n]);
  });
}
