"""The doctor's checks of the link and of each channel."""

from collections.abc import Collection, Iterator, Mapping
from itertools import pairwise

import numpy as np

from emghand.control.direct import LET_GO
from emghand.control.evidence import WindowReader
from emghand.daemon.faults import REST_STEP_REMEDY, fault, too_slow
from emghand.dsp.muscle import guess_kind
from emghand.dsp.quality import hum_amplitude, hum_share, is_still
from emghand.dsp.signal import Floats, same_rate
from emghand.fitting.doctor.findings import Finding, fail, ok, warn
from emghand.fitting.live_samples import Block, Shape, join, measured_rate
from emghand.fitting.prompt import activity, clipped_share

RATE_TOLERANCE = 0.05  # half of what the daemon allows, so that the doctor speaks first
LEAST_RATE = 8.0  # under this, a window holds fewer than the three samples that it needs
LONGEST_PAUSE_S = 0.25  # the daemon's default limit
# As shares of the working range. They lie between the synthetic wearer's rest and the bench's faults.
HUM = {"envelope": 0.01, "raw": 0.05, "force": 0.01}
NOISE, HIGH_AT_REST, DRIFT_A_SECOND = 0.015, 0.25, 0.004
TWINS = 0.98  # the correlation of two inputs' detail; neighbouring electrodes stay well under it
FIND_COLUMNS = "If that input has no sensor, run `emghand detect --save`."


def check_link(blocks: list[Block], shape: Shape, counters: Mapping[str, int], protocol: str) -> Iterator[Finding]:
    measured = measured_rate(blocks)
    name = "Frames" if protocol == "framed" else protocol.capitalize()
    yield ok("link", f"{name}: {shape.channels} {shape.kind} channel{'s' * (shape.channels > 1)} at {measured:.0f} Hz.")
    if measured < LEAST_RATE:
        yield fail("link", "too_slow", too_slow(1 / measured).message)
    if not same_rate(measured, shape.rate, RATE_TOLERANCE):
        yield fail("link", "wrong_rate", fault("wrong_rate", measured=measured, expected=shape.rate).message)
    if counters["lost_samples"] or counters["damaged"]:
        lost = f"{counters['lost_samples']} samples were lost, and {counters['damaged']} frames or lines damaged."
        yield warn("link", "frames_lost", f"{lost} Try a shorter USB cable, away from the servos.")
    if counters["board_resets"]:
        yield fail("link", "board_reset", fault("board_reset", cause="during this check").message)
    pause = max(later.arrived - earlier.arrived for earlier, later in pairwise(blocks))
    if pause > max(LONGEST_PAUSE_S, 3 / shape.rate):
        advice = "Plug the board straight into the Pi, and look for what is overloading it."
        yield warn("link", "backlog", f"Samples came in bursts, after waiting {1000 * pause:.0f} ms. {advice}")


def check_channels(
    rest_blocks: list[Block], flex_blocks: list[Block], shape: Shape, in_use: Collection[int]
) -> Iterator[Finding]:
    resting, flexed = join(rest_blocks), join(flex_blocks) if flex_blocks else None
    for channel in range(shape.channels):
        part, quiet = f"channel {channel + 1}", resting[:, [channel]]
        if channel not in in_use:
            yield ok(part, "It is not used.")
            continue
        active = None if flexed is None else flexed[:, [channel]]
        finding = _broken(part, quiet, active, shape, channel) or _poor(part, quiet, active, shape, channel)
        finding = finding or _weak(part, quiet, active, shape)
        finding = finding or _twin(part, resting if flexed is None else flexed, channel)
        levels = [
            f"{activity(x, shape)[0]:.3g} {when}"
            for x, when in ((quiet, "at rest"), (active, "flexed"))
            if x is not None
        ]
        yield finding or ok(part, f"{shape.kind.capitalize()}, {' and '.join(levels)}.")


def check_rest_levels(resting: Floats, reader: WindowReader) -> Iterator[Finding]:
    """Compares each channel's with what the controller expects. It yields only what is wrong."""
    levels = [np.abs(window).mean(axis=1) for window in reader.windower.push(resting)]
    for channel in reader.channels_in_use if levels else ():
        now, then = float(np.median(levels, axis=0)[channel]), reader.resting[channel] if reader.resting else None
        if then is not None and now - then >= reader.least_jolt:
            found = f"It rests at {now:.3g}, and rested at {then:.3g} in training."
            yield warn(f"channel {channel + 1}", "rest_step", f"{found} {REST_STEP_REMEDY}, or refit.")
        elif (threshold := reader.threshold_of(channel)) and now >= LET_GO * threshold:
            found = f"It rests at {now:.3g}, which leaves little room under its threshold of {threshold:.3g}."
            remedy = "If it has always rested there, turn its gain up and set its threshold again"
            yield warn(f"channel {channel + 1}", "rest_step", f"{found} {remedy}. If not: {REST_STEP_REMEDY}.")


def _broken(part: str, quiet: Floats, active: Floats | None, shape: Shape, channel: int) -> Finding | None:
    top = shape.working_range
    # "Nearly always" and, for hum, "most of its variance": a relaxed arm comes near neither.
    if clipped_share(quiet, shape)[0] > 0.9:
        return fail(part, "sensor_railed", fault("sensor_railed", channel=channel + 1).message)
    both = quiet if active is None else np.vstack((quiet, active))
    if shape.kind == "envelope" and quiet.mean() > HIGH_AT_REST * top and is_still(both[:, 0], 0):
        return fail(part, "sensor_stuck", fault("sensor_stuck", channel=channel + 1).message)
    if np.ptp(both) == 0:
        if active is None and shape.kind != "raw":
            return warn(part, "sensor_dead", "It is flat, as a dead or a very quiet sensor is. Check again, flexing.")
        return fail(part, "sensor_dead", fault("sensor_dead", channel=channel + 1).message)
    hums = [(hum := hum_amplitude(piece, shape.rate), hum_share(piece, hum)) for piece in _pieces(quiet, shape)]
    amplitude, share = np.median(hums, axis=0)[:, 0]
    if amplitude > HUM[shape.kind] * top and share > 0.5:
        return fail(part, "sensor_hum", fault("sensor_hum", channel=channel + 1).message)
    return None


def _poor(part: str, quiet: Floats, active: Floats | None, shape: Shape, channel: int) -> Finding | None:
    top, pieces = shape.working_range, _pieces(quiet, shape)
    # Too much gain comes first, because it makes a channel noisy and high at rest as well.
    if active is not None and clipped_share(active, shape)[0] > 0.05:
        return warn(part, "clipping", "It clips when you flex. Turn its gain down.")
    course = [activity(piece.T, shape)[0] for piece in pieces]
    rise = (course[-1] - course[0]) * shape.rate / len(quiet)
    # Raw signal has a smaller level in the same range. A twitch can lift the end, but not most steps on the way.
    if rise > DRIFT_A_SECOND * top / (4 if shape.kind == "raw" else 1) and np.mean(np.diff(course) > 0) > 0.8:
        return warn(part, "rest_drift", fault("rest_drift", channel=channel + 1, level=course[-1]).message)
    if (noise := np.diff(quiet, axis=0).std() / np.sqrt(2)) > NOISE * top:
        advice = "Clean the skin, renew the electrodes, and keep the leads away from the servos."
        return warn(part, "noise", f"It is noisy at rest ({noise:.3g}). {advice}")
    both = quiet if active is None else np.vstack((quiet, active))
    if shape.kind != "force" and not shape.signed and guess_kind(both, shape.rate, shape.adc_max) != shape.kind:
        return warn(
            part, "wrong_kind", f"It does not look like {shape.kind} signal. Use the same output on every sensor."
        )
    if shape.kind == "envelope" and quiet.mean() > HIGH_AT_REST * top:
        return warn(part, "high_rest", "It is high at rest. Use battery power or the USB isolator, and lower its gain.")
    return None


def _pieces(samples: Floats, shape: Shape) -> list[Floats]:
    """A fifth of a second each: short enough that mains a little off 50 or 60 Hz still counts."""
    return np.array_split(samples.T, max(1, round(len(samples) / shape.rate / 0.2)), axis=1)


def _weak(part: str, quiet: Floats, active: Floats | None, shape: Shape) -> Finding | None:
    if active is None:
        return None
    peak = max(activity(piece, shape)[0] for piece in np.array_split(active, min(8, len(active))))
    if peak < 2 * activity(quiet, shape)[0]:
        advice = "Move it to the belly of the muscle, or turn its gain up."
        return warn(part, "weak", f"It hardly answers a flex. {advice} {FIND_COLUMNS}")
    return None


def _twin(part: str, samples: Floats, channel: int) -> Finding | None:
    """Muscles rise together, so only the sample-to-sample detail tells two sensors from one."""
    detail = np.diff(samples[:, : channel + 1], 2, axis=0)
    for other in range(channel):
        if detail[:, other].any() and np.corrcoef(detail[:, other], detail[:, channel])[0, 1] > TWINS:
            advice = "Check for a shorted or loose wire: an input with no sensor repeats its neighbour."
            return fail(part, "twin", f"It is the same signal as channel {other + 1}. {advice}")
    return None
