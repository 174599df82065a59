"""For a process that the daemon starts. It imports nothing slow, so that it can be called first."""

import os
from contextlib import suppress


def give_way_to_the_hand() -> None:
    """Drop the daemon's priority, which is inherited: training at it would starve the control loop."""
    for thread in map(int, os.listdir("/proc/self/task")):  # noqa: PTH208 (only the names are wanted)
        with suppress(ProcessLookupError):
            if os.sched_getscheduler(thread) & ~os.SCHED_RESET_ON_FORK in (os.SCHED_RR, os.SCHED_FIFO):
                os.sched_setscheduler(thread, os.SCHED_OTHER, os.sched_param(0))
            os.setpriority(os.PRIO_PROCESS, thread, max(0, os.getpriority(os.PRIO_PROCESS, thread)))
