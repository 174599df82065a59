// Draws a hand, palm towards the viewer, from servo angles: 0 is straight and 180 is closed.

const KNUCKLE_Y = 104;
const FINGERS = { index: [60, 72, -5], middle: [84, 82, -1], ring: [108, 74, 3], pinky: [131, 56, 9] }; // x, length, splay

function box(x, y, width, height, radius, transform = "") {
  const shape = document.createElementNS("http://www.w3.org/2000/svg", "rect");
  for (const [name, value] of Object.entries({ x, y, width, height, rx: radius, transform })) shape.setAttribute(name, value);
  return shape;
}

// Three bones, each turned further towards the viewer than the last, so a closing finger folds over the palm.
function finger([x, length, splay], angle) {
  const closed = Math.min(angle / 180, 1);
  let y = KNUCKLE_Y;
  return [[0.42, 75], [0.32, 165], [0.26, 200]].map(([share, turn]) => {
    const from = y;
    y -= share * length * Math.cos((closed * turn * Math.PI) / 180);
    const splayed = `rotate(${splay * (1 - closed)} ${x} ${KNUCKLE_Y})`;
    return box(x - 10.5, Math.min(from, y) - 10, 21, Math.abs(y - from) + 20, 10, splayed);
  });
}

function thumb(angle, rotation) {
  const base = `translate(60 172) rotate(${-48 + angle * 0.25 + rotation * 0.1})`;
  return [box(-13, -42, 26, 54, 13, base), box(-11, -36, 22, 46, 11, `${base} translate(0 -32) rotate(${10 + angle * 0.35})`)];
}

// A hand with a wrist leans as that turns.
export function drawHand(svg, joints, wrist) {
  const key = JSON.stringify(joints);
  const { [wrist]: turn = 90, ...angles } = joints;
  if (svg.dataset.angles === key) return;
  svg.dataset.angles = key;
  svg.setAttribute("viewBox", "0 5 160 210");
  // A finger with no servo of its own follows `fingers`, or is left out. Where no servo has a finger's name, they take
  // the fingers in order, and a lone one takes them all.
  const others = Object.values(angles);
  const named = Object.keys(FINGERS).some((name) => name in angles) || "fingers" in angles;
  const angleOf = (name, index) => (named ? (angles[name] ?? angles.fingers) : others[index % others.length]);
  const present = Object.entries(FINGERS).filter(([name]) => angleOf(name, 0) !== undefined);
  const whole = document.createElementNS("http://www.w3.org/2000/svg", "g");
  whole.setAttribute("transform", `rotate(${(turn - 90) / 4} 90 130)`);
  svg.replaceChildren(whole);
  whole.append(
    box(68, 170, 56, 42, 8),
    box(48, 98, 95, 90, 24),
    ...present.flatMap(([name, shape], index) => finger(shape, angleOf(name, index + 1))),
    ...thumb(angles.thumb ?? angleOf("thumb", 0) ?? 0, angles.thumb_rotation ?? 0),
  );
}
