// Keeps the live stream open while the page is in view, and says at once when the hand is out of reach.

const QUIET_MS = 1000; // twenty frames in a row have not come
const RETRY_MS = 3000; // time for a slow network to connect; a refused attempt is repeated sooner
const REFUSED_MS = 500;

export function follow(onFrame, onLost, onRevoked) {
  let stream, quiet, retry;

  function open() {
    close();
    if (document.hidden) return; // a phone in a pocket costs the hand nothing
    stream = new EventSource("api/live");
    retry = setTimeout(() => lost(0), RETRY_MS);
    stream.onerror = () => lost(REFUSED_MS);
    stream.addEventListener("revoked", () => {
      close();
      onRevoked();
    });
    stream.onmessage = (event) => {
      clearTimeout(retry);
      clearTimeout(quiet);
      quiet = setTimeout(() => lost(0), QUIET_MS);
      onFrame(JSON.parse(event.data));
    };
  }

  function close() {
    stream?.close();
    clearTimeout(retry);
    clearTimeout(quiet);
  }

  function lost(waitMs) {
    // The browser gives up on a stream, and does not say why, when the server answers with a refusal.
    if (stream.readyState === EventSource.CLOSED) leaveIfShutOut();
    close();
    onLost();
    retry = setTimeout(open, waitMs);
  }

  addEventListener("offline", () => stream && lost(REFUSED_MS));
  document.addEventListener("visibilitychange", () => {
    open();
    if (!document.hidden) quiet = setTimeout(onLost, QUIET_MS); // what is shown is from before the page was hidden
  });
  open();
}

async function leaveIfShutOut() {
  const response = await fetch("api/overview").catch(() => null);
  if (response?.status === 401) location.reload();
}
