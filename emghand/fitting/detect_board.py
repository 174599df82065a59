"""Finds what is plugged in: its port, baud and protocol, and which of its columns carry a muscle. It moves nothing."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from emghand.config.loading import SettingsSource
from emghand.config.service_settings import RADIO, SerialSettings
from emghand.config.settings import Settings
from emghand.daemon.faults import too_slow
from emghand.dsp.muscle import LEAST_RAW_RATE, Behaviour, behaviours, distinct_sensors, is_squared
from emghand.dsp.quality import HIGH_SUPPLY, USUAL_SCALES, VOLT_SCALES, full_scale, sustained_peak
from emghand.dsp.signal import Floats, SignalKind
from emghand.errors import EmghandError, InputError
from emghand.fitting.detected import Detected, board_changes, require_same_sensors
from emghand.fitting.doctor.signal_checks import LEAST_RATE
from emghand.fitting.door import open_door
from emghand.fitting.live_samples import Block, Clock, PortFeed, SignalLost, join, measured_rate, tidy_rate
from emghand.fitting.prompt import Prompt, Show
from emghand.ipc.client import Client, NotRunning
from emghand.ipc.paths import socket_path
from emghand.link import spikershield
from emghand.link.events import Hello
from emghand.link.lines import STOP
from emghand.link.search import OUR_BAUD, SLOW_ANSWER_S
from emghand.link.source import PortError, Source, connected, find_sources
from emghand.text import REST, printable

# With the prompts and a Chords board's name, these add up to under 30 s.
SEARCH_S = 15.0  # shared among the ports, if there are several
PROMPTS = (
    (REST, "Relax your arm.", 1.6),
    ("fist", "Make a firm fist.", 1.3),
    (REST, "Relax.", 1.3),
    ("paper", "Spread your fingers wide.", 1.3),
    (REST, "Relax.", 1.3),
    ("fist", "Make a firm fist again.", 1.3),
    (REST, "Relax.", 0.9),
)
SLOWISH_RATE = 100.0  # under this, knocks cannot be seen and the vote waits for samples
RAW_RATE = 400.0  # raw EMG is strongest up to about 200 Hz
THRESHOLD = 1 / 3  # of the way from rest to a firm contraction, as the manual advises for direct control
NOISIER = 1.3  # a working muscle's envelope wavers at least this many times as much as a resting one
RAW_LEVEL = 0.8  # the mean absolute value of noise, over its deviation
# By a part of the board's name. The STM32G4 is left to its signal, since its sketch is said to send 10 bits or 12.
CHORDS_BITS = {
    "UNO-R4": 14, "PICO": 12, "STM32F4": 12, "ESP32": 12, "NPG": 12, "GIGA": 16, "UNO": 10, "NANO": 10, "MEGA": 10,
}  # fmt: skip
SQUARED_RANGE = 65_535  # all that an Uno's `int` can hold. A squared signal has no rail, so the range must be wide
CHANGE_S, RATE_S = 0.7, 2.0  # for a SpikerShield to change its number of channels, and to measure its rate then
SQUARED = "This sketch prints its signal squared. That has no upper rail, so a clipping sensor cannot be seen."
INVERTED = (
    "{port}: the reading in column {columns} falls when the muscle works, so a relaxed arm would hold the hand shut. "
    "Swap that sensor's supply and ground if it is a force sensor, or have the sketch print its top value minus the "
    "reading. If you relaxed when asked to grip, try again."
)
NO_PIN = (
    "A radio keeps the wearer apart from the mains, but it has no dead-man pin: if the Pi freezes, the servos keep "
    "pulling. Keep a switch for their supply within reach."
)
NO_GUARDS = (
    "This sketch has no checksum, so a value that is changed on the wire cannot always be seen. It has no dead-man "
    "either: if the Pi freezes, the servos keep pulling. The emghand firmware has both."
)


def detect(source: SettingsSource, show: Show, *, save: bool = False, clock: Clock = time.monotonic) -> Detected:
    with contextlib.ExitStack() as stack:
        door = stack.enter_context(open_door(source, "finding the board")) if save else None
        settings = (door.source if door else source).load()
        found = find_board(settings, stack.enter_context(port_to_ourselves(settings, show)), clock)
        if door:
            require_same_sensors(found, settings)
            door.change("found the board", settings=board_changes(found, settings))
    return found


def find_board(settings: Settings, show: Show, clock: Clock = time.monotonic) -> Detected:
    try:
        ports = find_sources(settings.serial.port, bus=settings.hand.bus_port)
    except PortError as error:
        if settings.serial.port != "auto":
            raise
        with contextlib.suppress(PortError):  # a machine with no Bluetooth has only the first trouble
            raise EmghandError(f"{error}\n{radios_in_reach()}") from error
        raise
    if ports == [RADIO]:
        raise InputError(radios_in_reach())
    return replace(_first_board(settings, ports, show, clock), among_others=len(ports) > 1)


def radios_in_reach() -> str:
    from emghand.link.radio import sensors_in_reach

    if not (found := sensors_in_reach()):
        return "No Bluetooth sensor is in reach. A sketch that does not advertise its service can still be named."
    return "\n".join(["These Bluetooth sensors are in reach. To use one, add --port and its name:", *found])


@contextlib.contextmanager
def port_to_ourselves(settings: Settings, show: Show) -> Iterator[Show]:
    """A running daemon lends it, and keeps the pulses off for as long as the prompts that this yields keep coming."""

    def renewing(prompt: Prompt) -> object:
        client.renew()
        return show(prompt)

    try:
        client = Client(socket_path(settings.daemon))
    except NotRunning:
        yield show
        return
    with client:
        client.pause("lend_port")
        deadline = time.monotonic() + SEARCH_S
        while client.ask("status")["port"] and time.monotonic() < deadline:
            time.sleep(0.05)
        yield renewing


def _first_board(settings: Settings, ports: list[str], show: Show, clock: Clock) -> Detected:
    """The settings may be for another board, so only their baud is used, as the first to try."""
    fresh = settings.model_copy(update={"serial": SerialSettings()})
    hint, failures = None if settings.serial.baud == "auto" else settings.serial.baud, []
    for path in ports:
        try:
            with (
                connected(path, hint or OUR_BAUD) as port,
                contextlib.closing(PortFeed(fresh, port, clock, hint)) as feed,
            ):
                _search(feed, path, SEARCH_S / len(ports), show)
                return _examine_inputs(feed, port, show)
        except (PortError, SignalLost) as error:
            failures.append(str(error) if path in str(error) else f"{path}: {error}")
    raise EmghandError("\n".join(failures))


def _search(feed: PortFeed, path: str, seconds: float, show: Show) -> None:
    stream, end = feed.stream, feed.clock() + seconds

    def waiting() -> None:
        left, at = end - feed.clock(), "" if path.startswith(RADIO) else f" at {stream.baud} baud"
        show(Prompt(REST, f"Listening to {path}{at}.", left, (1 - left / seconds) / 4))
        if pace_s := stream.slow_pace(feed.clock()) if stream.lines.readable > 2 else None:
            raise SignalLost("too_slow", too_slow(pace_s).message)

    try:
        feed.read(seconds, waiting)
    except SignalLost as error:
        if error.code not in ("silent", "garbage"):
            raise
        raise SignalLost(error.code, f"{path}: {_what_was_seen(stream.search.heard)}") from error


def _what_was_seen(heard: dict[int, bytes]) -> str:
    if not heard:
        return (
            "it is silent, and answers neither START nor a Cyton's command. Check that the board has a sketch that "
            "prints, and that a Cyton is switched on."
        )
    baud, data = max(heard.items(), key=lambda item: sum(32 <= byte < 127 for byte in item[1]) / (len(item[1]) + 4))
    if data.isascii() and data.strip():
        text = printable(" | ".join(data.decode().split("\n")).replace("\r", ""))
        return f"at {baud} baud it prints `{text}`, which is no run of samples. Print each sample as a line of numbers."
    return (
        f"bytes arrive, but are no known protocol at any of {len(heard)} baud rates. At {baud}, they end with "
        f"{data[-16:].hex(' ')}. For an unusual baud, add --set serial.baud=N. Or flash the emghand firmware."
    )


def _examine_inputs(feed: PortFeed, port: Source, show: Show) -> Detected:
    """A SpikerShield starts with one input, and shares its rate among as many as it is asked for."""
    if feed.protocol != "spikershield":
        return _examine(feed, port, _listen(feed, show))
    at_start = feed.read().values.shape[1]
    offered = _ask_for_inputs(feed, port, spikershield.MAX_CHANNELS)
    found = _examine(feed, port, _listen(feed, show))
    if (needed := max(at_start, *found.channels)) == offered:  # the daemon will ask for no more than it needs
        return found
    show(Prompt(REST, "Relax.", RATE_S, 1))
    columns = _ask_for_inputs(feed, port, needed)
    rate = tidy_rate(measured_rate(feed.listen(RATE_S)))
    return replace(found, sample_rate=rate * spikershield.reduction(columns), working_rate=rate)


def _ask_for_inputs(feed: PortFeed, port: Source, count: int) -> int:
    """How many it then sends. Some sketches take no commands."""
    port.write(spikershield.ask_for(count))
    end = feed.clock() + CHANGE_S
    while (sent := int(feed.read().values.shape[1])) != count and feed.clock() < end:
        continue
    return sent


def _listen(feed: PortFeed, show: Show) -> list[Block]:
    blocks, start, whole = [feed.read()], 0.0, sum(seconds for _, _, seconds in PROMPTS)
    for gesture, text, seconds in PROMPTS:
        start += seconds
        while (left := blocks[0].arrived + start - blocks[-1].arrived) > 0:
            show(Prompt(gesture, text, left, 1 / 4 + 3 / 4 * (start - left) / whole))
            blocks += feed.listen(0.1)
    return blocks


def _examine(feed: PortFeed, port: Source, blocks: list[Block]) -> Detected:
    stream, samples, hello = feed.stream, join(blocks), feed.hello or Hello(0)
    rate = hello.rate or tidy_rate(measured_rate(blocks))
    if rate < LEAST_RATE:
        raise SignalLost("too_slow", f"{port.path}: {too_slow(1 / rate).message}")
    # Where a square overflows its `int`, it is printed below zero.
    squared = [stream.protocol == "text" and is_squared(column) for column in samples.T]
    samples = np.where(squared, np.abs(samples), samples)
    found = behaviours(samples, rate)
    kept, repeats = distinct_sensors(found, rate)
    baud = None if port.path.startswith(RADIO) else stream.baud
    _refuse_the_unusable(
        f"{port.path} sends {stream.protocol}{f' at {baud} baud' if baud else ''}", samples, found, kept, rate
    )
    kind = hello.kind or found[kept[0]].kind or "envelope"
    if falling := [str(n + 1) for n in kept if kind != "raw" and _falls_with_effort(found[n], blocks, n)]:
        raise SignalLost("inverted", INVERTED.format(port=port.path, columns=", ".join(falling)))
    thresholds = [_threshold(found[n], kind, squared[n]) for n in kept]
    if any(squared[n] for n in kept):
        adc_max = full_scale(SQUARED_RANGE, samples[:, kept].max())
    else:  # every column of a binary stream is from the one converter
        alike = samples[:, kept] if stream.protocol == "text" else samples
        adc_max = hello.adc_max or _chords_range(feed, port) or _range_of(alike, kind)
    return Detected(
        port=port.path,
        baud=baud,
        protocol=stream.protocol,
        sample_rate=rate * (spikershield.reduction(hello.channels) if stream.protocol == "spikershield" else 1),
        columns=hello.channels,
        channels=[n + 1 for n in kept],
        signal=kind,
        adc_max=adc_max,
        working_rate=rate,
        names=[stream.names[n] for n in kept],
        threshold=thresholds[0],
        notes=[
            *_notes(stream.protocol, found, kept, repeats, rate),
            *([NO_GUARDS] * (stream.protocol != "framed") if baud else [NO_PIN]),
            *[SQUARED] * any(squared[n] for n in kept),
        ],
        address=None if baud else port.stable_name,
        thresholds=thresholds,
        rises=[float(np.ptp(np.percentile(found[n].strength, [10, 95]))) for n in kept],
    )


def _falls_with_effort(column: Behaviour, blocks: list[Block], number: int) -> bool:
    """It drops in a grip and rises in none. A wearer who is out of step gives that too, but is noisier when high."""
    times, ends = np.array([block.arrived - blocks[0].arrived for block in blocks]), np.cumsum([p[2] for p in PROMPTS])
    means = np.array([block.values[:, number].mean() for block in blocks])
    settled = [
        means[(end - seconds / 2 <= times) & (times < end)] for end, (_, _, seconds) in zip(ends, PROMPTS, strict=True)
    ]
    if not all(map(len, settled)):
        return False
    levels, (low, high) = np.array([np.median(one) for one in settled]), np.percentile(column.level, [10, 90])
    changes, middle = levels[1::2] - np.median(levels[::2]), (low + high) / 2
    if changes.min() >= -(high - low) / 2 or changes.max() > (high - low) / 4 or high <= low:
        return False
    if np.median(column.level) < middle:  # most of the prompts are for rest, so this one rests low
        return False
    return bool(
        np.median(column.swing[column.level > middle]) <= NOISIER * np.median(column.swing[column.level < middle])
    )


def _threshold(column: Behaviour, kind: SignalKind, squared: bool) -> float:
    """Of a squared signal, a third of the effort gives a ninth of the level."""
    levels = np.percentile(column.strength, [10, 95]) * (RAW_LEVEL if kind == "raw" else 1)
    rest, firm = np.sqrt(levels) if squared else levels
    return float(f"{(rest + THRESHOLD * (firm - rest)) ** (2 if squared else 1):.3g}")


def _refuse_the_unusable(what: str, samples: Floats, found: list[Behaviour], kept: list[int], rate: float) -> None:
    steps = [float(np.median(np.abs(samples[lag:] - samples[:-lag]))) for lag in (1, 2)]
    if " cyton " in what and steps[0] > 10 * steps[1] > 0:  # its packets then take turns between two sets of electrodes
        raise SignalLost("wrong_stream", f"{what}, from a Cyton with a Daisy, which is not supported. Take that off.")
    if not kept:
        spans = ", ".join(f"{low:g} to {high:g}" for low, high in zip(samples.min(0), samples.max(0), strict=True))
        advice = "Check the sensor's power, electrodes and signal wire, and contract firmly when asked."
        raise SignalLost(
            "no_muscle", f"{what}, at {rate:g} Hz, but no column follows a muscle. They ran from {spans}. {advice}"
        )
    if found[kept[0]].kind == "raw" and rate < LEAST_RAW_RATE:
        advice = (
            "Remove the `delay` from its loop() and use `Serial.begin(115200)`, or wire the sensor's envelope output."
        )
        raise SignalLost("too_slow", f"{what}, but {rate:g} Hz is too slow for raw signal. {advice}")


def _chords_range(feed: PortFeed, port: Source) -> float | None:
    """By the board's name. Only one that we started is stopped to be asked."""
    if feed.protocol != "chords" or not feed.stream.asked_to_start:
        return None
    for command in (STOP, b"WHORU\n"):
        port.write(command)
        answer, end = b"", feed.clock() + SLOW_ANSWER_S
        while (left := end - feed.clock()) > 0 and not (command != STOP and answer.endswith(b"\n")):
            answer = (answer + (port.read() if port.wait(left) else b""))[-200:]
    return next((2**bits - 1 for name, bits in CHORDS_BITS.items() if name.encode() in answer), None)


def _range_of(samples: Floats, kind: SignalKind) -> float:
    """The least usual one that holds the signal. Signal about zero has had half of its range taken off."""
    peak = sustained_peak(np.abs(samples).T) * (2 if kind == "raw" and samples.min() < 0 else 1)
    if peak <= HIGH_SUPPLY * VOLT_SCALES[-1] and not np.array_equal(samples, np.rint(samples)):
        return VOLT_SCALES[-1]
    return int(full_scale(USUAL_SCALES[0], peak))


def _notes(
    protocol: str, found: list[Behaviour], kept: list[int], repeats: dict[int, int], rate: float
) -> Iterator[str]:
    left_out: dict[str, list[str]] = {}
    for n in (n for n in range(len(found)) if n not in kept):
        why = "showing no muscle" if not found[n].kind else "being another kind of signal than the rest"
        left_out.setdefault(f"repeating column {repeats[n] + 1}" if n in repeats else why, []).append(str(n + 1))
    for why, numbers in left_out.items():
        yield f"Left out, for {why}: column{'s' * (len(numbers) > 1)} {', '.join(numbers)}."
    if rate < (RAW_RATE if found[kept[0]].kind == "raw" else SLOWISH_RATE) and protocol == "text":
        yield f"{rate:g} Hz works, but is slow. Shorten the `delay` in the sketch's loop(), and use 115200 baud."
