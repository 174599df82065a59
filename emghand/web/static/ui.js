// Small helpers. Text only ever goes in as text, never as markup.

export const $ = (id) => document.getElementById(id);

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

// Leaves unchanged text alone, so that a screen reader does not repeat it.
export function setText(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

export function setNotice(id, text) {
  setText(id, text || "");
  $(id).hidden = !text;
}

let messageTimer;

export function say(text, kind = "good") {
  setNotice("message", text);
  $("message").className = kind;
  clearTimeout(messageTimer);
  messageTimer = setTimeout(() => setNotice("message", ""), kind === "good" ? 3000 : 12000);
}

// Returns the reply, or null after showing what went wrong.
export async function call(route, body) {
  const post = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  try {
    const response = await fetch(`api/${route}`, { ...(body ? post : {}), signal: AbortSignal.timeout(route === "stop" ? 3000 : 20000) });
    if (response.ok) return await response.json();
    const isJson = response.headers.get("Content-Type").includes("json");
    say(isJson ? (await response.json()).error : await response.text(), "bad");
  } catch {
    say(route === "stop" ? "The stop did not get through. Cut the servo power." : "emghand web does not answer.", "bad");
  }
  return null;
}

export function table(caption, head, rows) {
  const heading = make("tr", {}, ...head.map((text) => make("th", { scope: "col" }, text)));
  const body = rows.map(([name, ...cells]) =>
    make("tr", {}, make("th", { scope: "row" }, name), ...cells.map((cell) => (cell.nodeType ? cell : make("td", {}, cell)))));
  return make("div", { className: "scroll" }, make("table", {}, make("caption", {}, caption), heading, ...body));
}

export const notice = (text, kind = "") => make("p", { className: `notice ${kind}` }, text);
