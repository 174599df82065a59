// The live pattern across the channels, drawn over each trained grip's own, so that a wearer can see what differs.

import { COLOURS } from "./traces.js";
import { $, make } from "./ui.js";

const AVERAGED = 10; // points, which is a fifth of a second: about what the classifier goes by
const HEADROOM = 1.25; // over the strongest trained level
let recent = [];

export function drawPatterns(fresh, status, decision) {
  const patterns = Object.entries(status?.patterns ?? {});
  $("why").hidden = !patterns.length;
  recent = recent.concat(fresh.map(([, channels]) => channels)).slice(-AVERAGED);
  const top = HEADROOM * Math.max(...patterns.flatMap(([, levels]) => levels));
  const height = (level) => `${Math.min(100, (100 * level) / top)}%`;
  const key = JSON.stringify(patterns);
  if ($("patterns").dataset.key !== key) {
    $("patterns").dataset.key = key;
    $("patterns").replaceChildren(...patterns.map(([name, levels]) => chart(name, levels.map(height))));
  }
  [...$("patterns").children].forEach((shown, n) => {
    shown.classList.toggle("guessed", decision?.guess === patterns[n][0]);
    shown.querySelectorAll(".now").forEach((bar, channel) => {
      bar.style.height = height(recent.reduce((sum, point) => sum + (point[channel] ?? 0), 0) / (recent.length || 1));
    });
  });
}

function chart(name, heights) {
  const columns = heights.map((trained, channel) => {
    const [now, outline] = [make("i", { className: "now" }), make("i", { className: "trained" })];
    now.style.background = COLOURS[channel % COLOURS.length];
    outline.style.height = trained;
    return make("span", {}, now, outline);
  });
  return make("div", { role: "img", ariaLabel: `Your arm now, over the trained ${name}` }, make("div", {}, ...columns), name);
}
