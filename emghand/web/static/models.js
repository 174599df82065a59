// The history of fittings, the model that is waiting to be used, and the way back.

import { $, call, make, once, say, spoken } from "./ui.js";

const AT_FIRST = 4; // a year of daily refits is hundreds
let shown = AT_FIRST;

export function showModels(overview, refresh) {
  const change = async (route, body, words) => {
    const reply = await call(route, body);
    if (!reply) return;
    $("home-result").replaceChildren();
    say(`${words} ${reply.text ?? ""}`.trim());
    await refresh();
    scrollTo(0, 0);
  };
  const use = (name) => change("use-model", { name }, "It is changed.");
  const remove = (name) => change("delete-model", { name }, "That model is deleted.");
  const waiting = ({ name }) => name === overview.unused_model;
  const models = [...overview.models.filter(waiting), ...overview.models.filter((model) => !waiting(model))];
  once("models", models.slice(0, shown), (some) =>
    (some.length ? some.map((model) => row(model, use, remove)) : [make("li", { className: "quiet" }, "None yet.")]));
  $("older").hidden = models.length <= shown;
  $("older").onclick = () => {
    shown *= 4;
    showModels(overview, refresh);
  };
  $("use-new").onclick = () => use(overview.unused_model);
  $("dismiss-new").onclick = () => change("dismiss-model", { name: overview.unused_model }, "It stays in the list, under Tools.");
  $("go-back").onclick = () =>
    (overview.can_undo ? change("undo-not-meant", {}, "Undone.") : change("go-back", {}, ""));
  $("go-forward").onclick = () => change("go-forward", {}, "");
}

function row({ name, made, how, gestures, in_use, unused, usable }, use, remove) {
  const when = new Date(made).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  const grips = gestures.filter((grip) => grip !== "rest").map(spoken).join(", ");
  const story = make("div", {}, make("p", {}, how + (unused ? ", never used" : "")), make("p", { className: "quiet" }, grips ? `${when} · ${grips}` : when));
  const button = usable
    ? make("button", { onclick: () => use(name) }, name.startsWith("fitting-") ? "Use this fitting" : "Use this model")
    : make("span", { className: "quiet" }, "Cannot be used");
  const more = unused ? [make("button", { onclick: () => remove(name) }, "Delete")] : [];
  return make("li", {}, story, in_use ? make("span", { className: "badge good" }, "In use") : button, ...more);
}
