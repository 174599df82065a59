"""Loads and checks what a reload would put in place. It runs off the loop, and changes nothing."""

import math

from emghand.config.loading import SettingsSource
from emghand.config.settings import Settings, require_poses
from emghand.control.controller import Controller
from emghand.control.factory import load_controller
from emghand.daemon.faults import Fault
from emghand.daemon.health.stream_match import hello_mismatch
from emghand.errors import EmghandError, InputError
from emghand.link.events import Hello


def load_checked(settings: Settings, *, may_lack: bool) -> Controller | Fault:
    """The controller, or with `may_lack` the reason that there is none."""
    try:
        controller = load_controller(settings.control)
        require_poses(controller.gestures, settings)
    except EmghandError as error:
        if not may_lack:
            raise
        return Fault("no_model", str(error))
    return controller


def prepare_reload(
    source: SettingsSource, old: Settings, hello: Hello | None, has_model: bool, *, lent: bool = False
) -> tuple[Settings, Controller | Fault]:
    """While the port is `lent`, it is closed, and so its settings may change."""
    settings = source.load()
    before, after = _wiring(old.model_copy(update={"serial": settings.serial}) if lent else old), _wiring(settings)
    if changed := sorted(key for key in before.keys() | after.keys() if before.get(key) != after.get(key)):
        raise InputError(f"{', '.join(changed)} cannot change while the hand runs. Restart the daemon.")
    for name, servo in settings.servos.items():
        moved = not all(map(math.isclose, servo.pulse_limits, old.servos[name].pulse_limits))
        if moved and servo.reverse != old.servos[name].reverse:
            raise InputError(f"servos.{name}.reverse would move its limits. Reverse it in `emghand calibrate`.")
    model = load_checked(settings, may_lack=not has_model)
    if hello and not isinstance(model, Fault):
        mismatch = hello_mismatch(hello, model.signal, settings.serial.sample_rate)
        if mismatch:
            raise InputError(mismatch)
    return settings, model


def _wiring(settings: Settings) -> dict[str, object]:
    """What is open or wired, and what would make a servo jump if it changed."""
    fixed = {
        "serial": settings.serial.model_dump(include={"port", "baud", "protocol", "channels"}),
        "hand": settings.hand.model_dump(),
        "gpio": settings.gpio.model_dump(),
        "daemon": settings.daemon.model_dump(include={"socket"}),
    }
    for name, servo in settings.servos.items():
        fixed[f"servos.{name}"] = servo.model_dump(exclude={"min_angle", "max_angle", "speed", "reverse"})
    return {f"{section}.{key}": value for section, values in fixed.items() for key, value in values.items()}
