"""Times training on 3 minutes of synthetic raw signal (3 channels, 1 kHz), and on ten times as much.

Exits with 1 if the first takes 10 s, or the second costs more than ten times the time or the memory.
"""

import sys
import time
import tracemalloc

from threadpoolctl import threadpool_limits

from emghand.bench.wearer import Wearer
from emghand.training.train import train

MINUTES, GROWTH, LIMIT_S = 3, 10, 10
ROUND_S = 3 * (2.5 + 1.5)


def cost(minutes: float) -> tuple[float, float]:
    """CPU seconds and peak megabytes of both fits, the held-out score and the advice."""
    recording = Wearer("raw").practise(rounds=round(60 * minutes / ROUND_S), grip_s=2.5, rest_s=1.5)
    start = time.process_time()
    train([recording])
    seconds = time.process_time() - start
    tracemalloc.start()  # in a run of its own, because tracing slows it
    train([recording])
    peak = tracemalloc.get_traced_memory()[1] + recording.samples.nbytes
    tracemalloc.stop()
    print(f"{minutes:g} minutes: {seconds:.1f} s, {peak / 1e6:.0f} MB")
    return seconds, peak / 1e6


def main() -> None:
    with threadpool_limits(1):
        short, long = cost(MINUTES), cost(MINUTES * GROWTH)
    slower, larger = long[0] / short[0], long[1] / short[1]
    print(f"{GROWTH} x the signal: {slower:.1f} x the time, {larger:.1f} x the memory")
    sys.exit(short[0] >= LIMIT_S or max(slower, larger) > GROWTH)


if __name__ == "__main__":
    main()
