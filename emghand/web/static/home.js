// The wearer's first screen: how the hand is, its battery and grip, the buttons under the thumb, and the day's figures.

import { drawHand } from "./hand.js";
import { $, call, make, once, setButton, setNotice, setText, spoken, table } from "./ui.js";

const LOW_BATTERY = ["battery_low", "battery_flat"];

export function showHome(status, whyNot, overview, busy, oneSlipHelps) {
  $("home-hand").classList.toggle("off", !status?.pulses);
  if (status) drawHand($("home-hand"), status.angles, status.wrist);
  showBattery(status);
  showGrip(status, whyNot.select);
  showWrist(status);
  setButton("freeze", status?.frozen ? "Unfreeze" : "Freeze", whyNot.freeze);
  $("freeze").classList.toggle("primary", Boolean(status?.frozen));
  $("freeze").onclick = () => call(status.frozen ? "unfreeze" : "freeze", {});
  setButton("refit", "Refit", whyNot.refit);
  $("not-meant").hidden = !overview?.has_model || Boolean(overview.direct) || oneSlipHelps === false;
  $("lesson").hidden = !overview?.has_model && !overview?.direct;
  setButton("lesson", "Teach it to keep still", whyNot.refit);
  setButton("not-meant", "That was not meant", whyNot["not-meant"]);
  $("go-back").hidden = !overview?.can_go_back;
  setButton("go-back", overview?.can_undo ? "Undo not meant" : "Go back", whyNot["go-back"]);
  $("go-forward").hidden = !overview?.can_go_forward;
  setButton("go-forward", "Undo going back", whyNot["go-back"]);
  $("home").hidden = busy || location.hash === "#tools";
}

function showBattery(status) {
  const charge = status?.power?.battery ?? null;
  const low = status?.warnings.some(({ code }) => LOW_BATTERY.includes(code));
  $("battery-level").hidden = charge === null;
  $("battery-level").value = charge ?? 0;
  $("battery").classList.toggle("low", Boolean(low));
  const volts = status?.power?.volts == null ? "not measured" : `${status.power.volts.toFixed(1)} V`;
  setText("battery-text", status ? `Battery ${charge === null ? volts : `${Math.round(100 * charge)} %`}` : "");
}

function showGrip(status, whyNot) {
  const byDegrees = Boolean(status?.grips.length);
  const closed = Math.round(100 * (status?.closure ?? 0));
  setText("grip", !status || status.fault_code === "no_model" ? "" : spoken(byDegrees ? status.selected_grip ?? "" : status.gesture));
  $("closure").hidden = !byDegrees;
  $("closure-level").value = status?.closure ?? 0;
  // With no pulses the fingers may have been moved, so only where they were last sent is known.
  const unsure = status?.state === "stopped";
  setText("closure-text", closed ? `${unsure ? "Was " : ""}${closed} % closed` : unsure ? "Was open" : "Open");
  // A grip that has a gesture of its own is chosen by making it.
  const grips = status?.switchable.length > 1 ? status.switchable : [];
  once("choose", grips, () => grips.map((name) => make("button", { value: name, onclick: () => call("select", { name }) }, spoken(name))));
  for (const button of $("choose").children) {
    button.setAttribute("aria-pressed", button.value === status.selected_grip);
    button.disabled = Boolean(whyNot);
  }
  setNotice("choose-why", grips.length && whyNot ? `To change grip: ${whyNot.toLowerCase()}` : "");
}

function showWrist(status) {
  const steering = status?.steering === "wrist";
  setNotice("wrist", !status?.wrist ? "" : steering ? "Your muscles turn the wrist" : "Your muscles work the fingers");
  $("wrist").classList.toggle("big", steering);
  $("steer").hidden = !status?.wrist || status.mode !== "direct";
  setButton("steer", steering ? "Work the fingers" : "Turn the wrist", status?.frozen ? "Unfreeze first" : "");
  $("steer").onclick = () => call("steer", { to: steering ? "hand" : "wrist" });
}

export function showDays(days) {
  const row = (day) => [worn(day.worn_s), String(day.grips), String(day.faults), String(day.not_meant)];
  const names = ["worn", "grips", "faults", "not meant"];
  once("today", row(days[0]), (values) => values.map((value, n) => make("div", {}, make("dt", {}, names[n]), make("dd", {}, value))));
  once("days", days.map((day) => [day.date, ...row(day)]), (rows) => [table("These figures stay on the hand", ["day", ...names], rows)]);
}

export function showEvents(events) {
  const line = ({ time, words }) => `${new Date(time).toLocaleTimeString([], { timeStyle: "short" })} ${words}`;
  $("lately").hidden = !events.length;
  once("events", events, () => events.map((event) => make("li", {}, line(event))));
}

function worn(seconds) {
  const minutes = Math.floor(seconds / 60);
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${String(minutes % 60).padStart(2, "0")}`;
}
