// Sliders for the thresholds and the poses.

import { drawHand } from "./hand.js";
import { $, call, make, say } from "./ui.js";

const JOG_EVERY_MS = 300;
const JOG_IDLE_MS = 30000; // a servo left against its stop overheats
let overview;
let angles = {};
let touchedAt = 0;
let sending = false;
let shownThreshold;

function slider(name, properties, onInput, onChange = null) {
  const output = make("output", { ariaHidden: "true" }, String(properties.value));
  const input = make("input", { type: "range", ariaLabel: name, ...properties, onchange: onChange });
  input.oninput = () => {
    output.textContent = input.value;
    onInput(input.valueAsNumber);
  };
  return make("label", {}, name, output, input);
}

export function showTuning(fresh) {
  overview = fresh;
  const chosen = $("pose").value || overview.grips[0];
  $("pose").replaceChildren(...Object.keys(overview.poses).map((name) => new Option(name, name, false, name === chosen)));
  $("auto-threshold").checked = overview.rest_threshold === "auto";
  $("caution").value = overview.caution;
  showPose();
}

export function showThresholds(threshold) {
  // Never rebuild a slider under the finger or the keyboard's focus.
  if (threshold === shownThreshold || $("threshold-sliders").contains(document.activeElement)) return;
  shownThreshold = threshold;
  const step = 10 ** Math.floor(Math.log10((threshold || 1) / 10));
  const tidy = (value) => +(Math.round(value / step) * step).toPrecision(4);
  const rest = { min: 0, max: tidy((threshold || 10) * 5), step, value: tidy(threshold ?? 0), disabled: threshold === null };
  $("threshold-sliders").replaceChildren(
    slider("Rest threshold", rest, () => {}, (event) => saveThresholds({ rest_threshold: event.target.valueAsNumber })),
  );
}

async function saveThresholds(change) {
  if (await call("thresholds", change)) {
    Object.assign(overview, change);
    say(`Saved to ${overview.settings_file}.`);
  }
  $("auto-threshold").checked = overview.rest_threshold === "auto";
}

function showPose() {
  angles = { ...overview.poses[$("pose").value] };
  drawHand($("pose-hand"), angles);
  $("pose-sliders").replaceChildren(...Object.entries(overview.servos).map(([name, [min, max]]) =>
    slider(name, { min, max, step: 1, value: angles[name] }, (value) => {
      angles[name] = value;
      touchedAt = Date.now();
      drawHand($("pose-hand"), angles);
    })));
}

export function endJog() {
  $("jog").checked = false;
}

// The hand moves only while these requests keep coming, so it lets go if the page is closed, hidden or cut off.
async function keepJogging() {
  if (document.hidden || $("tune").hidden || Date.now() - touchedAt > JOG_IDLE_MS) endJog();
  if (!$("jog").checked || sending) return;
  sending = true;
  if (!(await call("jog", { angles }))) endJog();
  sending = false;
}

export function wireTuning(refresh) {
  $("pose").onchange = showPose;
  $("jog").onchange = () => (touchedAt = Date.now());
  $("caution").onchange = (event) => saveThresholds({ caution: event.target.value });
  $("auto-threshold").onchange = (event) => saveThresholds({ rest_threshold: event.target.checked ? "auto" : shownThreshold ?? 0 });
  $("save-pose").onclick = async () => {
    if (!(await call("pose", { name: $("pose").value, angles }))) return;
    say(`Saved to ${overview.settings_file}.`);
    refresh();
  };
  setInterval(keepJogging, JOG_EVERY_MS);
}
