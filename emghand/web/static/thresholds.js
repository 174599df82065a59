// A slider for each threshold, over the levels that the arm has lately shown at rest and in a grip.

import { $, call, make, once, say } from "./ui.js";

const KEPT = 3000; // points, which is a minute
const AVERAGED = 5; // of them, which is the window that direct control reads
const WIDEST = 65535; // a board with a wider range uses only a sliver of it
const RAW_SHARE = 0.25; // raw signal's mean level stays under this share of the range
const tidy = (level) => +level.toPrecision(3);
let recent = [];
let markedAt = 0;

export function noteLevels(points) {
  recent = recent.concat(points).slice(-KEPT);
}

// A model has one rest threshold. Direct control has none, and a threshold for each muscle instead.
export function showThresholds(overview, status, refresh) {
  const { direct } = overview;
  const range = Math.min(status?.link?.adc_max || overview.signal_top, WIDEST) * ((direct?.signal ?? status?.signal) === "raw" ? RAW_SHARE : 1);
  const trained = Object.values(status?.patterns ?? {}).map((levels) => levels.reduce((sum, level) => sum + level) / levels.length);
  const rows = direct
    ? [["Closing threshold", "close_threshold", direct.close_channel], ["Opening threshold", "open_threshold", direct.open_channel]]
      .filter(([, , channel]) => channel).map(([name, key, channel]) => ({ name, key, channel, value: direct[key], top: range }))
    : [{ name: "Rest threshold", key: "rest_threshold", value: status?.rest_threshold ?? null, top: Math.max(0, ...trained) || range }];
  // Never rebuild a slider under the finger or the keyboard's focus.
  if (!$("threshold-sliders").contains(document.activeElement)) once("threshold-sliders", rows, () => rows.map((row) => slider(row, refresh)));
  if (!$("tune").hidden && !$("tools").hidden && Date.now() - markedAt > 250) {
    markedAt = Date.now();
    [...$("threshold-sliders").children].forEach((shown, n) => rows[n] && markLevels(shown, rows[n]));
  }
}

// Its range comes from the signal and not from the value, so it stays the same whatever is saved.
function slider({ name, key, value, top }, refresh) {
  const shared = { min: 0, step: "any", disabled: value === null };
  const range = make("input", { type: "range", ariaLabel: name, max: tidy(Math.max(top, value)), ...shared, value });
  const exact = make("input", { type: "number", ariaLabel: `${name}, exactly`, ...shared, value: value === null ? "" : +value.toPrecision(6) });
  range.oninput = () => (exact.value = tidy(range.valueAsNumber));
  range.onchange = exact.onchange = async () => {
    const reply = exact.value === "" ? null : await call("thresholds", { [key]: (range.value = exact.valueAsNumber) });
    if (reply) say(reply.text);
    else {
      // It was refused, so the slider goes back to what the hand has.
      range.blur();
      exact.blur();
      delete $("threshold-sliders").dataset.shown;
    }
    await refresh();
  };
  const band = make("div", { className: "levels", ariaHidden: true }, make("i"), make("i"));
  return make("div", { className: "threshold" }, make("span", {}, name), exact, range, band, make("p", { className: "quiet" }));
}

function markLevels(shown, { channel }) {
  const series = recent.map(([, channels, level]) => (channel ? channels[channel - 1] : level)).filter((level) => level != null);
  const means = [];
  for (let at = AVERAGED; at <= series.length; at += AVERAGED) means.push(series.slice(at - AVERAGED, at).reduce((sum, level) => sum + level) / AVERAGED);
  means.sort((one, other) => one - other);
  const [rest, strongest] = [means[Math.floor(means.length / 10)], means[Math.max(0, means.length - 4)]];
  const grip = strongest > 2 * rest ? strongest : undefined;
  const top = shown.querySelector("[type=range]").max;
  shown.querySelectorAll(".levels i").forEach((mark, n) => {
    mark.hidden = [rest, grip][n] === undefined;
    mark.style.left = `${Math.min(100, (100 * [rest, grip][n]) / top)}%`;
  });
  const gripping = grip === undefined ? "Make a grip to see its level." : `It grips at ${tidy(grip)}.`;
  shown.querySelector("p").textContent = rest === undefined ? "No signal yet." : `The arm rests at ${tidy(rest)}. ${gripping}`;
}
