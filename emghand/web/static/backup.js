// Saves a backup on this device, and sends one back to the hand.

import { $, make, say } from "./ui.js";

export function wireBackup(refresh) {
  $("back-up").onclick = () => transfer("back-up", "api/backup", {}, async (response) => {
    const [, download] = response.headers.get("Content-Disposition").match(/filename="(.+)"/);
    const link = make("a", { href: URL.createObjectURL(await response.blob()), download });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
    say(`The backup is in this device's downloads, as ${download}.`);
  });
  $("restore").onclick = () => $("backup-file").click();
  $("backup-file").onchange = async ({ target }) => {
    const [body] = target.files;
    if (!body) return;
    await transfer("restore", "api/restore", { method: "POST", headers: { "Content-Type": "application/zip" }, body }, async (response) => {
      say((await response.json()).text);
      await refresh();
    });
    target.value = ""; // so that the same file can be chosen again
  };
}

// It has no time limit, since a year of recordings takes a Pi minutes.
async function transfer(button, address, options, then) {
  $(button).disabled = true;
  try {
    const response = await fetch(address, options);
    if (response.ok) await then(response);
    else say(response.headers.get("Content-Type").includes("json") ? (await response.json()).error : await response.text(), "bad");
  } catch {
    say("The hand did not answer. Try again.", "bad");
  }
  $(button).disabled = false;
}
