// The style, the caution, and sliders for the poses.

import { drawHand } from "./hand.js";
import { $, call, make, say } from "./ui.js";

const JOG_EVERY_MS = 300;
const JOG_IDLE_MS = 30000; // a servo left against its stop overheats
let overview, refresh;
let angles = {};
let touchedAt = 0;
let sending = false;
let shownPose;

function slider(name, properties, onInput) {
  const output = make("output", { ariaHidden: "true" }, String(properties.value));
  const input = make("input", { type: "range", ariaLabel: name, ...properties });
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
  $("auto-label").hidden = Boolean(overview.direct);
  $("caution").value = overview.caution;
  $("style").value = overview.style;
  // A refresh must not undo sliders that have been moved and not yet saved.
  const stored = JSON.stringify([chosen, overview.poses[chosen], overview.servos]);
  if (stored !== shownPose) showPose();
}

async function save(route, change) {
  const reply = await call(route, change);
  if (reply) say(reply.text);
  await refresh();
}

const saveThresholds = (change) => save("thresholds", change);

function showPose() {
  shownPose = JSON.stringify([$("pose").value, overview.poses[$("pose").value], overview.servos]);
  angles = { ...overview.poses[$("pose").value] };
  drawHand($("pose-hand"), angles, overview.wrist);
  $("pose-sliders").replaceChildren(...Object.entries(overview.servos).map(([name, [min, max]]) =>
    slider(name, { min, max, step: 1, value: angles[name] }, (value) => {
      angles[name] = value;
      touchedAt = Date.now();
      drawHand($("pose-hand"), angles, overview.wrist);
    })));
}

export function endJog() {
  $("jog").checked = false;
}

// The hand moves only while these requests keep coming, so it lets go if the page is closed, hidden or cut off.
async function keepJogging() {
  if (document.hidden || $("tools").hidden || $("tune").hidden || Date.now() - touchedAt > JOG_IDLE_MS) endJog();
  if (!$("jog").checked || sending) return;
  sending = true;
  if (!(await call("jog", { angles }))) endJog();
  sending = false;
}

export function wireTuning(refreshOverview) {
  refresh = refreshOverview;
  $("pose").onchange = showPose;
  $("jog").onchange = () => (touchedAt = Date.now());
  $("style").onchange = (event) => save("style", { style: event.target.value });
  $("caution").onchange = (event) => saveThresholds({ caution: event.target.value });
  $("auto-threshold").onchange = (event) => saveThresholds({ rest_threshold: event.target.checked ? "auto" : $("threshold-sliders").querySelector("input")?.valueAsNumber ?? 0 });
  $("save-pose").onclick = () => save("pose", { name: $("pose").value, angles });
  setInterval(keepJogging, JOG_EVERY_MS);
}
