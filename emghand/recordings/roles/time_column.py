"""Turns a time column into a rate and stamps that rise."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from emghand.dsp.signal import Floats, same_rate
from emghand.recordings.limits import Unreadable
from emghand.recordings.options import ReadOptions
from emghand.recordings.resampling import LONGEST_JITTER_S, find_gaps, is_even
from emghand.recordings.table import Column, Table, listed
from emghand.recordings.vocabulary import SECONDS_IN, time_unit

_UNITS = SECONDS_IN | {"days": 86_400.0}
# The longest mean step that is read in each unit. That puts the rate between 5 Hz and 5 kHz.
_STEP_LIMITS = {"days": 5e-6, "s": 0.2, "ms": 200, "us": 200_000, "ns": np.inf}
_USUAL_RATES = (15, 4000)  # from a sketch with delay(50) to a laboratory's amplifier
_ROWS_FOR_PACE, _FEWEST_FOR_PACE = 200_000, 100  # the second is a few bursts
_BACKLOG_PACE = 0.5  # a buffer is read in under this share of the time that it took to fill
_LEAST_BACKLOG_S = 0.05  # a shorter one is just the first burst
_POSSIBLE_RATES = (1e-3, 1e7)  # far wider than any recorder's: outside them a unit or a number has been mistyped
_SAME_BURST = 0.25  # of the mean step. A board's jitter never brings two samples this close, but one read does
_BURSTY = 0.2  # of the steps. Reads of two lines give a half, and a board's own rounded stamps far fewer
_EPOCHS = (1e9, 4e9)  # seconds since 1970, from 2001 to 2096
_STEPS_FOR_MEAN = 500_000  # minutes of signal
_SHOWN_GAPS = 5  # as many as fit in one message


@dataclass(frozen=True)
class Timing:
    rate: float | None
    stamps: Floats | None = None
    start_s: float | None = None  # what the file's own clock read at the first sample


def find_timing(table: Table, column: Column | None, options: ReadOptions) -> Timing:
    for rate in (options.rate, table.rate):
        if rate is not None and not _is_possible(rate):
            raise Unreadable(f"a rate of {rate:g} Hz is not possible. Correct it, in the file or in --rate.")
    measured = _measure(table, column, options) if column else Timing(None)
    return replace(_settle_rate(table, measured, options), start_s=measured.start_s)


def _is_possible(rate: float) -> bool:
    return _POSSIBLE_RATES[0] <= rate <= _POSSIBLE_RATES[1]


def _settle_rate(table: Table, measured: Timing, options: ReadOptions) -> Timing:
    known = measured.rate or table.rate
    if options.rate:
        table.notes.append("The rate is from --rate.")
        if known and not same_rate(known, options.rate):
            table.warnings.append(f"The file says {known:g} Hz, but --rate {options.rate:g} is used, with even steps.")
            return Timing(options.rate)
        return Timing(options.rate, measured.stamps)
    if table.rate and (measured.rate is None or same_rate(measured.rate, table.rate)):
        table.notes.append("The rate is the one that the file states.")
        return Timing(table.rate, measured.stamps)
    if table.rate:
        table.warnings.append(f"It states {table.rate:g} Hz, but its times give {measured.rate:g} Hz, which is used.")
    table.notes.append("The rate is measured from the times." if known else "Nothing gives the rate: use --rate.")
    return measured


def report_lost_rows(table: Table, counter: Column) -> None:
    steps = np.diff(counter.values)
    skips = np.flatnonzero(steps > 1)
    if len(skips) and np.mean(steps == 1) > 0.8:  # else it does not count rows, and its skips mean nothing
        rows = skips + 2 if table.lines is None else table.lines[skips + 1]
        table.warnings.append(
            f"{table.title(counter)} skips {steps[skips].sum() - len(skips):.0f} counts, before line "
            f"{listed(rows.tolist(), 6)}. The samples on both sides of each gap are joined."
        )


def _measure(table: Table, column: Column, options: ReadOptions) -> Timing:
    times = column.values.astype(np.float64) - float(column.values[0])
    steps = np.diff(times)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    disordered = falls > max(1, rises / 3)
    if disordered and not options.rate:
        raise _disorder(table, column)
    if disordered or not rises:
        table.warnings.append(f"The times in {table.title(column)} do not advance, and are not used.")
        return Timing(None)
    seconds = _UNITS[_find_unit(table, column, steps, options)]
    times *= seconds
    steps *= seconds
    if falls:
        times = _without_falls(times, steps, table)
        steps = np.diff(times)
    if not steps.any():
        raise _disorder(table, column)
    if not table.own_format and _date_back_a_backlog(times, table):
        steps = np.diff(times)
    exact = table.own_format and steps.min() > 0
    bursty = np.mean(steps <= _SAME_BURST * _mean_step(steps)) > _BURSTY and not exact
    timing = _from_bursts(times, steps, table) if bursty else _from_stamps(times, steps, table)
    if timing.rate is not None and not _is_possible(timing.rate):
        raise Unreadable(f"its times give a rate of {timing.rate:g} Hz. Give --time-unit, or --time-column none.")
    if timing.stamps is not None and (timing.stamps[1:] <= timing.stamps[:-1]).any():
        raise _disorder(table, column)  # one absurd time has swamped the precision of the rest
    return replace(timing, start_s=float(column.values[0]) * seconds)


def _date_back_a_backlog(times: Floats, table: Table) -> bool:
    """Lines that waited in a buffer are all stamped as the logger starts. They get the pace of those that follow."""
    middle = int(np.searchsorted(times, times[-1] / 2))
    later = np.diff(times[middle : middle + _ROWS_FOR_PACE])
    if len(later) < _FEWEST_FOR_PACE or not later.any():
        return False
    period, head = _mean_step(later), times[: min(middle, _ROWS_FOR_PACE)]
    # Rows gain on their stamps through the backlog, and then keep step, give or take one burst.
    lead = np.arange(len(head)) * period * (1 - _BACKLOG_PACE) - head
    end = int(lead.argmax()) if len(head) else 0
    burst_s = float(np.percentile(later[later > 0], 90))
    if end * period < max(_LEAST_BACKLOG_S, 4 * burst_s) or times[end] > _BACKLOG_PACE * end * period:
        return False
    times[:end] = times[end] - period * np.arange(end, 0, -1)
    times -= times[0]
    table.notes.append(
        f"Its first {end} rows were stamped together from a buffer, so they do not count towards the rate."
    )
    return True


def _disorder(table: Table, column: Column) -> Unreadable:
    return Unreadable(
        f"its times in {table.title(column)} run backwards or out of order. Sort the rows by time, or give "
        "--time-column none and --rate if that is not the time."
    )


def _mean_step(steps: Floats) -> float:
    """Leaving out restarts, and pauses: steps of ten times what nearly all the others stay under."""
    steps = steps[:_STEPS_FOR_MEAN] if (steps[:_STEPS_FOR_MEAN] > 0).any() else steps
    forward = steps[steps >= 0]
    return float(forward[forward <= 10 * np.percentile(forward[forward > 0], 99, method="lower")].mean())


def _find_unit(table: Table, column: Column, steps: Floats, options: ReadOptions) -> str:
    if column.unit == "clock":
        return "s"
    if stated := options.time_unit or time_unit(column.unit or "") or time_unit(column.name):
        return stated
    step, first = _mean_step(steps), float(column.values[0])
    rate = options.rate or table.rate
    dated = [unit for unit in ("s", "ms", "us", "ns") if _EPOCHS[0] < first * _UNITS[unit] < _EPOCHS[1]]
    epochs = [unit for unit in dated if step * _UNITS[unit] < 10]  # a long step means a board's count, that looks so
    if epochs:
        unit, reason = epochs[0], "they count from 1970"
    elif rate:
        unit, reason = min(_STEP_LIMITS, key=lambda u: abs(np.log(step * _UNITS[u] * rate))), "that fits the rate"
    else:
        unit, reason = next(u for u, limit in _STEP_LIMITS.items() if step < limit), f"they step by {step:.3g}"
        doubtful = not _USUAL_RATES[0] <= 1 / (step * _UNITS[unit]) <= _USUAL_RATES[1]
        if doubtful or ((first in (0, 1) or not column.name) and (steps == 1).all()):
            table.warnings.append(
                f"{table.title(column)} has no unit and steps by {step:.3g}, which is read as {unit}. "
                "If that is wrong, give --time-unit or --rate."
            )
    table.notes.append(f"The times are read as {unit}, since {reason}.")
    return unit


def _without_falls(times: Floats, steps: Floats, table: Table) -> Floats:
    """Carry on from where the clock restarted or wrapped, and flatten any jitter that runs backwards."""
    period = _mean_step(steps)
    # Jitter runs back by a step or so, and a restart by far more.
    restarts = np.flatnonzero(steps < -3 * np.percentile(steps[steps > 0], 90, method="lower"))
    if len(restarts):
        table.notes.append(f"The time restarts {len(restarts)} times, and the parts are joined end to end.")
        shift = np.zeros(len(times))
        shift[restarts + 1] = _restart_steps(steps, restarts, period) - steps[restarts]
        times = times + np.cumsum(shift)
    return np.maximum.accumulate(times)


def _restart_steps(steps: Floats, restarts: NDArray[np.intp], period: float) -> Floats:
    """One period for each sample of the burst that came just before the restart."""
    starts = np.r_[-1, np.flatnonzero(np.abs(steps) > _SAME_BURST * period)]
    sizes: NDArray[np.intp] = restarts - starts[np.searchsorted(starts, restarts) - 1]
    return period * sizes.astype(np.float64)


def _from_stamps(times: Floats, steps: Floats, table: Table) -> Timing:
    """Each sample has its own time, which is kept."""
    if (steps == 0).any():
        firsts = np.r_[0, np.flatnonzero(steps) + 1]
        end = times[-1] + (len(times) - firsts[-1]) * _mean_step(steps)
        times = np.interp(np.arange(len(times)), np.r_[firsts, len(times)], np.r_[times[firsts], end])
        steps = np.diff(times)
    gaps = find_gaps(steps)
    _report_gaps(table, times[gaps], steps[gaps])
    if not all(map(is_even, np.split(times, gaps + 1))):
        table.notes.append("The steps are uneven, so a model gets the samples resampled.")
    return Timing(_rate(len(steps) - len(gaps), times[-1] - steps[gaps].sum()), times)


def _from_bursts(times: Floats, steps: Floats, table: Table) -> Timing:
    """The stamps say when the host got the samples. The board took them evenly."""
    period = _mean_step(steps)
    firsts = np.r_[0, np.flatnonzero(steps > _SAME_BURST * period) + 1]
    waits, sizes = np.diff(times[firsts]), np.diff(np.r_[firsts, len(times)])
    # A wait is no gap if the samples that were due in it arrive just after it.
    caught_up = np.r_[firsts, [len(times)] * 4][5:] - firsts[1:]
    lost = waits > caught_up * period + max(LONGEST_JITTER_S, 2 * float(np.median(waits)))
    # The first and last bursts may be partial, so they do not count towards the rate.
    counted = ~lost
    counted[:1] = False
    if not counted.any():
        table.warnings.append("Its times are too coarse to give a rate.")
        return Timing(None)
    rate = _rate(sizes[:-1][counted].sum(), waits[counted].sum())
    table.notes.append("The times repeat or come in bursts, so the samples are spaced evenly at their mean rate.")
    if not lost.any() or not rate:
        return Timing(rate)
    pauses = np.zeros(len(times))
    pauses[firsts[1:][lost]] = np.maximum(0, waits[lost] - sizes[:-1][lost] / rate)
    stamps = np.arange(len(times)) / rate + np.cumsum(pauses)
    _report_gaps(table, stamps[firsts[1:][lost] - 1], pauses[firsts[1:][lost]])
    return Timing(rate, stamps)


def _rate(samples: float, seconds: float) -> float:
    return float(f"{samples / seconds:.6g}") if seconds > 0 else 0.0


def _report_gaps(table: Table, starts: Floats, lengths: Floats) -> None:
    if len(starts):
        places = [
            f"{float(f'{length:.2g}'):g} s at {start:.2f} s"
            for start, length in zip(starts[:_SHOWN_GAPS], lengths[:_SHOWN_GAPS], strict=True)
        ]
        more = ", and more" if len(starts) > _SHOWN_GAPS else ""
        count = "a gap" if len(starts) == 1 else f"{len(starts)} gaps, {lengths.sum():.3g} s in all"
        table.warnings.append(f"It has {count}: {', '.join(places)}{more}.")
