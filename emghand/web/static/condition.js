// What the screen says of the hand. The server works it out, apart from what only this page knows: its link, and its STOP.

import { $, once, send, setText, wordsNotice } from "./ui.js";

const STOP_MS = 5000;
const SWITCH = "Use the hand's power switch.";
const noneSince = (reason) => Object.fromEntries(["freeze", "refit", "not-meant", "select", "go-back"].map((name) => [name, reason]));
const WITHOUT_A_LINK = {
  connecting: { headline: "Connecting", tone: "warn", notices: [], why_not: noneSince("Connecting") },
  lost: {
    headline: "Out of reach", tone: "bad", why_not: noneSince("Out of reach"),
    notices: [{ text: `This page cannot reach the hand, so STOP here will not work. ${SWITCH} The page comes back by itself.` }],
  },
  revoked: {
    headline: "Not paired", tone: "bad", why_not: noneSince("Not paired"),
    notices: [{ text: "This phone's pairing was removed, so STOP here will not work. Ask for a new code." }],
  },
};
let stopping = null; // "sent" until the server answers, and "lost" if it does not, until the motors are known to be off
let stops = 0;

// The server remembers how a stop went, and says so in every frame. So any answer from the hand will do here.
export async function sendStop(changed) {
  const mine = ++stops;
  stopping ??= "sent";
  changed();
  const arrived = await send("stop", {}, STOP_MS).then(({ ok, said }) => ok || Boolean(said.words), () => false);
  if (mine === stops) stopping = arrived ? null : "lost";
  changed();
}

export function conditionOf(link, told) {
  const condition = WITHOUT_A_LINK[link] ?? told;
  if (condition.off) stopping = stopping === "lost" ? null : stopping;
  if (condition.off || !stopping) return condition;
  if (stopping === "sent") return condition.tone === "bad" ? condition : { ...condition, headline: "Stopping", tone: "warn", notices: [] };
  return { ...condition, headline: "Cut the power", tone: "bad", notices: [{ text: `The stop did not get through, so the motors may still be pulling. ${SWITCH}` }] };
}

export function showCondition({ headline, tone, notices, resume = "Resume" }, busy) {
  for (const id of ["state", "headline"]) setText(id, headline);
  $("state").className = `badge ${tone}`;
  $("glance").dataset.tone = tone;
  // The tools keep Resume in the header, in view wherever they are scrolled to.
  const inHeader = location.hash === "#tools" && tone === "bad" && notices.some(({ button }) => button === "resume");
  $("resume").hidden = !inHeader;
  setText("resume", resume);
  const shown = (busy && tone !== "bad" ? [] : notices).map((words) => (words.button === "resume" && inHeader ? { ...words, button: null } : words));
  const news = tone === "bad" && $("notices").dataset.headline !== headline;
  once("notices", [shown, tone, resume], () => shown.map((words) => wordsNotice(words, tone === "bad" ? "bad" : "", words.button === "resume" ? resume : undefined)));
  $("notices").dataset.headline = headline;
  document.body.classList.toggle("has-notice", shown.length > 0);
  document.body.classList.toggle("can-resume", inHeader);
  if (news) scrollTo(0, 0);
}
