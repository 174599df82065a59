// The second half of setup: what was measured, and the choice of a style.

import { $, call, make, notice, once } from "./ui.js";

export function showProposal(proposal, refresh) {
  once("proposal", proposal, () => (proposal ? form(proposal, refresh) : []));
  $("setup").classList.toggle("primary", !proposal);
}

function form({ text, notes, controls, words }, refresh) {
  const choice = (legend, name, values) => make("fieldset", { hidden: values.length < 2 }, make("legend", {}, legend),
    make("div", { className: "chips stack" }, ...values.map((value, n) =>
      make("label", {}, make("input", { type: "radio", name, value, checked: n === 0 }), words[value]))));
  const chosen = (name) => $("proposal").querySelector(`[name=${name}]:checked`).value;
  const save = () => call("accept-setup", { style: chosen("style"), control: chosen("control") });
  return [
    notice(text, "good"),
    ...notes.map((note) => notice(note)),
    choice("Which muscles", "control", controls),
    choice("How the hand moves", "style", ["velocity", "pose", "position"]),
    make("button", { className: "primary", onclick: save }, "Save and use"),
    make("button", { onclick: () => call("discard-setup", {}).then(() => refresh()) }, "Discard"),
  ];
}
