// The last eight seconds of each channel, with the level and the rest threshold that it is compared with.

import { $, make } from "./ui.js";

const KEPT = 400;
export const COLOURS = ["#2f7de1", "#e07b00", "#b455c9", "#3a9d3a", "#d1495b", "#8d6e63", "#00a0b0", "#9a9a00"];
let points = [];
let legendKey = "";

export function drawTraces(fresh, status) {
  points = points.concat(fresh).slice(-KEPT);
  const canvas = $("traces");
  const width = (canvas.width = canvas.clientWidth * devicePixelRatio);
  const height = (canvas.height = canvas.clientHeight * devicePixelRatio);
  const pen = canvas.getContext("2d");
  const threshold = status?.rest_threshold ?? null;
  const style = getComputedStyle(canvas);
  // A square-root scale shows the threshold near rest and a hard grip in one picture.
  const strengths = points.flatMap(([, channels]) => channels);
  const top = Math.max(1.1 * Math.max(0, ...strengths), 6 * (threshold ?? Math.min(...strengths)), 1e-6);
  const y = (value) => height * (0.98 - 0.96 * Math.sqrt(value / top));
  const line = (values, colour, weight, dashes = []) => {
    pen.beginPath();
    values.forEach((value, n) => value != null && pen.lineTo((width * (KEPT - values.length + n)) / (KEPT - 1), y(value)));
    Object.assign(pen, { strokeStyle: colour, lineWidth: weight * devicePixelRatio, lineJoin: "round" });
    pen.setLineDash(dashes.map((dash) => dash * devicePixelRatio));
    pen.stroke();
  };
  Object.assign(pen, { font: `${11 * devicePixelRatio}px system-ui`, fillStyle: style.getPropertyValue("--quiet") });
  const marks = points.length ? scaleMarks(top) : [];
  for (const mark of [0, ...marks]) line(Array(KEPT).fill(mark), style.getPropertyValue("--line"), 1);
  for (const mark of marks) pen.fillText(String(mark), 2, y(mark) + 12 * devicePixelRatio);
  canvas.dataset.scale = marks.join(" ");
  const count = points[points.length - 1]?.[1].length ?? 0;
  for (let n = 0; n < count; n++) line(points.map((point) => point[1][n]), COLOURS[n % COLOURS.length], 1.5);
  if (threshold !== null) {
    line(points.map((point) => point[2]), style.color, 2.5);
    line(Array(KEPT).fill(threshold), style.color, 1, [5, 4]);
  }
  drawLegend(count, threshold, status?.signal_quality ?? []);
}

// Round values in the signal's own units, about evenly spaced on the square-root scale.
function scaleMarks(top) {
  return [1 / 9, 4 / 9, 1].map((share) => {
    const unit = 10 ** Math.floor(Math.log10(share * top));
    return +(Math.floor((share * top) / unit) * unit).toPrecision(1);
  });
}

function drawLegend(count, threshold, verdicts) {
  const key = JSON.stringify([count, threshold, verdicts]);
  if (key === legendKey) return;
  legendKey = key;
  const entry = (text, colour = "", border = "solid") => {
    const swatch = make("i");
    Object.assign(swatch.style, { color: colour || "var(--ink)", borderTopStyle: border });
    return make("span", {}, swatch, text);
  };
  const name = (n) => `ch ${n + 1}${(verdicts[n] ?? "ok") === "ok" ? "" : ` (${verdicts[n]})`}`;
  $("legend").replaceChildren(
    ...Array.from({ length: count }, (_, n) => entry(name(n), COLOURS[n % COLOURS.length])),
    ...(threshold === null ? [] : [entry("level"), entry(`rest threshold ${+threshold.toPrecision(3)}`, "", "dotted")]),
  );
}
