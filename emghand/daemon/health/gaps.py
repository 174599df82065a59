"""Lost samples: fills the short gaps, and notices when the long ones leave too few windows to let go by."""

from collections import deque

from emghand.control.evidence import WindowReader
from emghand.dsp.ring import RingBuffer
from emghand.dsp.signal import Floats

# Waiting for a whole new window after one lost frame would blind the hand for 60 times as long as the loss. So gaps
# are filled, as long as they make up no more than this share of a window.
BRIDGED_SHARE = 0.1
MAINS_S = 0.1  # a whole number of cycles at both 50 and 60 Hz
# Letting go takes 9 windows, from half a second after the arm relaxes. If gaps leave fewer in this time, it is a
# fault: so a relaxed arm gets rest or a reason within 2 s.
STARVED_S, STARVED_SHARE = 1.4, 0.22


class Gaps:
    def __init__(self, reader: WindowReader) -> None:
        _, self._window, step, _ = reader.windower.shape
        self._signal = reader.signal
        self._bridged: deque[tuple[int, int]] = deque()  # the count at each filled gap, and its size
        self._gap_times: deque[float] = deque(maxlen=2)
        needed = max(1, round(STARVED_SHARE * STARVED_S * reader.signal.rate / step))
        self.window_times: deque[float] = deque(maxlen=needed)

    def filling(self, history: RingBuffer, missing: int) -> Floats | None:
        """Samples to stand for the missing ones. Raw signal's keep hum in step, and an envelope's make no jump."""
        cycles = round(MAINS_S * self._signal.rate)
        if not 0 < missing <= cycles <= history.filled:
            return None
        is_raw = self._signal.kind == "raw"
        return (history.newest(cycles)[:, :missing] if is_raw else history.newest(missing)[:, ::-1]).T.copy()

    def bridges(self, count: int, missing: int, now: float) -> bool:
        """Whether a window may hold this filled gap. `missing` is 0 for one that could not be filled."""
        while self._bridged and count - self._bridged[0][0] > self._window:
            self._bridged.popleft()
        if missing and missing + sum(size for _, size in self._bridged) <= BRIDGED_SHARE * self._window:
            self._bridged.append((count, missing))
            return True
        self._gap_times.append(now)
        return False

    def starved(self, now: float) -> bool:
        """One gap, however long, is the link's own check's to judge."""
        since, windows = now - STARVED_S, self.window_times
        lossy = len(self._gap_times) == 2 and self._gap_times[0] > since
        return lossy and (len(windows) != windows.maxlen or windows[0] < since)
