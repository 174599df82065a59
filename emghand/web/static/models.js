// The models' history, the model that is waiting to be used, and the way back.

import { $, call, make, once, say, spoken } from "./ui.js";

const AT_FIRST = 4; // a year of daily refits is hundreds
let shown = AT_FIRST;

export function showModels(overview, refresh) {
  const change = async (route, body, words) => {
    const reply = await call(route, body);
    if (!reply) return;
    $("home-result").replaceChildren();
    say(`${words} ${reply.text ?? ""}`);
    await refresh();
    scrollTo(0, 0);
  };
  const use = (name) => change("use-model", { name }, "The model is changed.");
  const waiting = ({ name }) => name === overview.unused_model;
  const models = [...overview.models.filter(waiting), ...overview.models.filter((model) => !waiting(model))];
  once("models", models.slice(0, shown), (some) =>
    (some.length ? some.map((model) => row(model, use)) : [make("li", { className: "quiet" }, "None yet.")]));
  $("older").hidden = models.length <= shown;
  $("older").onclick = () => {
    shown *= 4;
    showModels(overview, refresh);
  };
  $("use-new").onclick = () => use(overview.unused_model);
  $("go-back").onclick = () =>
    (overview.can_undo ? change("undo-not-meant", {}, "Undone.") : change("go-back", {}, "Back on the model from before."));
}

function row({ name, made, how, gestures, in_use, unused }, use) {
  const when = new Date(made).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  const grips = gestures.filter((grip) => grip !== "rest").map(spoken).join(", ");
  const story = make("div", {}, make("p", {}, how + (unused ? ", never used" : "")), make("p", { className: "quiet" }, `${when} · ${grips}`));
  const button = make("button", { disabled: !gestures.length, onclick: () => use(name) }, "Use this model");
  return make("li", {}, story, in_use ? make("span", { className: "badge good" }, "In use") : button);
}
