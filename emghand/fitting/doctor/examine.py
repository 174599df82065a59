"""Checks each part of the hand in turn, and gives a remedy for whatever is wrong. It moves nothing unless asked."""

from collections.abc import Generator, Iterator, Sequence
from typing import Any, NamedTuple

from emghand.config.loading import SettingsSource
from emghand.config.settings import Settings
from emghand.control.direct import DirectReader
from emghand.daemon.faults import Fault
from emghand.daemon.health.stream_match import hello_mismatch
from emghand.daemon.loading import load_checked
from emghand.dsp.signal import Floats
from emghand.errors import EmghandError, InputError
from emghand.fitting.doctor.findings import Finding, fail, ok, warn
from emghand.fitting.doctor.machine_checks import check_port_thieves, check_service, check_servo_board
from emghand.fitting.doctor.power_checks import check_power
from emghand.fitting.doctor.servo_noise_check import check_servo_noise
from emghand.fitting.doctor.signal_checks import check_channels, check_link, check_rest_levels
from emghand.fitting.live_samples import Block, Feed, Shape, join, open_feed
from emghand.fitting.prompt import Prompt, Show, levels
from emghand.ipc.client import NotRunning, ask
from emghand.ipc.paths import socket_path
from emghand.ipc.stopping import salvage_settings
from emghand.link.events import Hello
from emghand.text import REST

FLEX = "fist"


class Heard(NamedTuple):
    shape: Shape
    resting: Floats  # time x channels


def examine(
    source: SettingsSource, show: Show, seconds: float = 4, *, flex: bool = True, servo_noise: bool = False
) -> Iterator[Finding]:
    """With `servo_noise`, it ends by moving the servos."""
    try:
        settings = source.load()
        yield ok("settings", f"{source.path} is valid." if source.path else "There is no file, so the defaults hold.")
    except InputError as error:
        yield fail("settings", "bad_settings", str(error))
        settings = salvage_settings(source)
    try:
        status = _daemon_status(settings)
    except EmghandError as error:
        yield fail("service", "no_answer", str(error))
        return
    yield from check_port_thieves()
    heard = yield from _check_signal(settings, show, seconds, flex)
    yield from check_servo_board(settings, status)
    yield from check_power(settings, status)
    yield from _check_model(settings, heard)
    yield from check_service(settings, status)
    if servo_noise:
        yield from check_servo_noise(source, show)


def _daemon_status(settings: Settings) -> dict[str, Any] | None:
    try:
        return ask(socket_path(settings.daemon), "status", patience_s=2)
    except NotRunning:
        return None


def _check_signal(settings: Settings, show: Show, seconds: float, flex: bool) -> Generator[Finding, None, Heard | None]:
    try:
        with open_feed(settings) as feed:
            show(Prompt(REST, "Relax your arm.", seconds, 0))
            resting = feed.listen(seconds)
            flexed = _listen_to_flex(feed, feed.shape(resting), show, seconds) if flex else []
            shape = feed.shape(resting + flexed)
            findings = [
                *check_link(resting + flexed, shape, feed.counters, feed.protocol),
                *check_channels(resting, flexed, shape, _in_use(settings, shape)),
            ]
    except InputError as error:  # the daemon will not pause, which says nothing about the link
        yield fail("link", "not_measured", f"The signal could not be checked. {error}")
        return None
    except EmghandError as error:
        code = getattr(error, "code", "silent")
        yield fail("port" if code.startswith("port") else "link", code, str(error))
        return None
    yield ok("port", "It opens, and samples arrive.")
    yield from findings
    return Heard(shape, join(resting))


def _in_use(settings: Settings, shape: Shape) -> Sequence[int]:
    return range(shape.channels) if settings.control.needs_model else DirectReader(settings.control).channels_in_use


def _listen_to_flex(feed: Feed, shape: Shape, show: Show, seconds: float) -> list[Block]:
    blocks = [feed.read()]
    while (left := blocks[0].arrived + seconds - blocks[-1].arrived) > 0:
        now = levels(join(blocks[-10:]), shape)
        show(Prompt(FLEX, "Make a firm fist, then spread your fingers wide.", left, 1 - left / seconds / 2, levels=now))
        blocks += feed.listen(0.1)
    show(Prompt(REST, "Relax.", 0, 1))
    return blocks


def _check_model(settings: Settings, heard: Heard | None) -> Iterator[Finding]:
    model, shape = load_checked(settings, may_lack=True), heard and heard.shape
    if isinstance(model, Fault) and settings.control.needs_model and not settings.control.model.exists():
        advice = "Run `emghand record` and then `emghand train`, or use `emghand web`."
        yield warn("model", "no_model", f"There is none at {settings.control.model} yet. {advice}")
    elif isinstance(model, Fault):
        yield fail("model", "bad_model", model.message)
    elif shape and (mismatch := hello_mismatch(Hello(shape.channels, shape.rate, shape.kind), model.signal, None)):
        yield fail("model", "wrong_stream", mismatch)
    else:
        yield ok("model", f"It knows {', '.join(model.gestures)}, and each has a pose.")
        if settings.control.needs_model and (lacking := {*settings.control.wrist_gestures} - {*model.gestures}):
            advice = "Run `emghand record`, which asks for them, and train again."
            yield warn("model", "no_wrist", f"It lacks {' and '.join(sorted(lacking))}, which turn the wrist. {advice}")
        yield from check_rest_levels(heard.resting, model.reader) if heard else ()
