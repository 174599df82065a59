// Small helpers. Text only ever goes in as text, never as markup.

export const $ = (id) => document.getElementById(id);

// `role` and the aria properties become attributes, since older browsers have no such properties.
export function make(tag, properties = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (/^(role|aria[A-Z].*)$/.test(name)) element.setAttribute(name.replace("aria", "aria-").toLowerCase(), value);
    else element[name] = value;
  }
  element.append(...children);
  return element;
}

// A button that can do nothing now says why, under its name.
export function setButton(id, text, whyNot = "") {
  $(id).disabled = Boolean(whyNot);
  once(id, [text, whyNot], () => [text, ...(whyNot ? [" ", make("small", {}, whyNot)] : [])]);
}

// Leaves unchanged text alone, so that a screen reader does not repeat it.
export function setText(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

export function setNotice(id, text) {
  setText(id, text || "");
  $(id).hidden = !text;
}

// Builds an element's children again only when `data` changes, so that nothing moves under a finger or is read twice.
export function once(id, data, build) {
  const key = JSON.stringify(data);
  if ($(id).dataset.shown === key) return;
  $(id).dataset.shown = key;
  $(id).replaceChildren(...build(data));
}

export const spoken = (name) => name.replaceAll("_", " ");

// The next steps that the server's words can name. Each presses the page's own button for it.
const STEPS = { resume: "Resume", refit: "Refit now", lesson: "Teach it to keep still", setup: "Set up the hand", doctor: "Check the hardware", record: "Record your grips" };

export function press(id) {
  const panel = $(id).closest("[role=tabpanel]");
  if (panel) {
    location.hash = "tools";
    $(`tab-${panel.id}`).click();
  }
  $(id).click();
}

export function wordsNotice({ text, button, detail }, kind = "", label = STEPS[button]) {
  const parts = [make("p", {}, text)];
  if (detail) parts.push(make("p", { className: "for-builder" }, detail));
  if (button) parts.push(make("button", { value: button, onclick: () => press(button) }, label));
  return make("div", { className: `notice ${kind}` }, ...parts);
}

const READING_MS = 60; // for each letter
let messageTimer;

export function say(text, kind = "good") {
  $("message").replaceChildren(wordsNotice(typeof text === "string" ? { text } : text, kind));
  clearTimeout(messageTimer);
  messageTimer = setTimeout(() => $("message").replaceChildren(), kind === "good" ? Math.max(3000, READING_MS * $("message").textContent.length) : 12000);
}

// Throws if no answer comes in time.
export async function send(route, body, patienceMs) {
  const post = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const giveUp = new AbortController();
  const timer = setTimeout(() => giveUp.abort(), patienceMs);
  try {
    const response = await fetch(`api/${route}`, { ...(body ? post : {}), signal: giveUp.signal });
    const isJson = response.headers.get("Content-Type").includes("json");
    return { ok: response.ok, status: response.status, said: isJson ? await response.json() : { error: await response.text() } };
  } finally {
    clearTimeout(timer);
  }
}

// Returns the reply, or null after showing what went wrong.
export async function call(route, body) {
  try {
    const { ok, said } = await send(route, body, 45000);
    if (ok) return said;
    say(said.words ?? said.error, "bad");
  } catch {
    // Only a tap needs an answer. The headline already says when the hand is out of reach.
    if (body) say("The hand did not answer. Try again.", "bad");
  }
  return null;
}

export function table(caption, head, rows) {
  const heading = make("tr", {}, ...head.map((text) => make("th", { scope: "col" }, text)));
  const body = rows.map(([name, ...cells]) =>
    make("tr", {}, make("th", { scope: "row" }, name), ...cells.map((cell) => (cell.nodeType ? cell : make("td", {}, cell)))));
  return make("div", { className: "scroll", tabIndex: 0, role: "group", ariaLabel: caption }, make("table", {}, make("caption", {}, caption), heading, ...body));
}

export const notice = (text, kind = "") => make("p", { className: `notice ${kind}` }, text);
