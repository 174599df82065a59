// Ignores the second tap of a double tap, which would land on whatever the first has put under the thumb.

const MOMENT_MS = 1000;
const THUMB_PX = 48;

export function ignoreDoubleTaps() {
  let last = { at: -Infinity };
  addEventListener("click", (event) => {
    const button = event.target.closest("button:not([role=tab])");
    if (!button || !event.isTrusted) return;
    // A key has no place on the screen.
    const tap = { button, at: event.timeStamp, x: event.detail ? event.clientX : NaN, y: event.clientY };
    const repeats = button === last.button || Math.hypot(tap.x - last.x, tap.y - last.y) < THUMB_PX;
    if (repeats && tap.at - last.at < MOMENT_MS && button.id !== "stop") event.stopImmediatePropagation();
    else last = tap;
  }, true);
}
