// What both screens say of the hand's condition, and the builder's view of the hand and its confidence.

import { drawHand } from "./hand.js";
import { $, make, once, setText, spoken, wordsNotice } from "./ui.js";

export function showCondition({ headline, tone, notices }, status, busy) {
  for (const id of ["state", "headline"]) setText(id, headline);
  $("state").className = `badge ${tone}`;
  $("glance").dataset.tone = tone;
  // The tools keep Resume in the header, in view wherever they are scrolled to.
  const inTools = location.hash === "#tools";
  $("resume").hidden = !inTools || !["stopped", "fault"].includes(status?.state) || status.fault_code === "no_model";
  const shown = (busy && tone !== "bad" ? [] : notices).map((words) =>
    (words.button === "resume" && !$("resume").hidden ? { ...words, button: null } : words));
  once("notices", [shown, tone], () => shown.map((words) => wordsNotice(words, tone === "bad" ? "bad" : "")));
}

export function showStatus(status) {
  $("hand").classList.toggle("off", !status?.pulses);
  if (!status) return;
  setText("gesture", status.selected_grip ? `${spoken(status.selected_grip)}, ${Math.round(100 * status.closure)} % closed` : status.gesture);
  setText("pulses", status.pulses ? "Pulses on" : "Pulses off");
  drawHand($("hand"), status.angles);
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
