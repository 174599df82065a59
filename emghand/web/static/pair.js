// Swaps the code after the # for a lasting pairing, and opens the wearer's screen.

function show(title, text) {
  document.getElementById("title").textContent = title;
  document.getElementById("text").textContent = text;
}

async function pair() {
  const code = location.hash.slice(1);
  if (location.pathname !== "/pair" || !code) return;
  history.replaceState(null, "", "/pair");
  show("Pairing…", "");
  try {
    const response = await fetch("api/pair", { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify({ code }) });
    // A phone that scans its own code a second time is paired already.
    if (response.ok || (await fetch("api/overview")).status !== 401) return location.replace("/");
    show("This phone is not paired", (await response.json()).error);
  } catch {
    show("The hand is out of reach", "Join the same network as the hand, and scan the code again.");
  }
}

addEventListener("hashchange", pair);
pair();
