// The builder's view of the hand and its confidence.

import { drawHand } from "./hand.js";
import { $, make, once, setText, spoken } from "./ui.js";

export function showStatus(status) {
  $("hand").classList.toggle("off", !status?.pulses);
  if (!status) return ["gesture", "pulses"].forEach((id) => setText(id, ""));
  setText("gesture", status.selected_grip ? `${spoken(status.selected_grip)}, ${Math.round(100 * status.closure)} % closed` : status.gesture);
  setText("pulses", !status.pulses ? "Pulses off" : status.servo_board === "ok" ? "Pulses on" : "Pulses may be on");
  drawHand($("hand"), status.angles, status.wrist);
}

export function showScores(gestures, decision) {
  once("scores", gestures, () => gestures.flatMap((name) => [make("span", {}, name), make("progress", { ariaLabel: name })]));
  setText("ignoring", decision?.guess === "ignore" && !gestures.includes("ignore") ? "That is no grip: ignoring it" : "");
  // Below the rest threshold the network does not run, and the window is plainly rest.
  const scores = new Map(Object.entries(decision?.scores ?? {}));
  $("scores").querySelectorAll("progress").forEach((bar, n) => {
    bar.value = scores.get(gestures[n]) ?? Number(decision?.guess === gestures[n]);
  });
}
