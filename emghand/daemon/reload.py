"""Loads and checks what a reload would put in place. It changes nothing."""

import math

from emghand.config.loading import SettingsSource
from emghand.config.settings import Settings, require_poses
from emghand.control.controller import Controller
from emghand.control.factory import load_controller
from emghand.control.pattern import PatternReader
from emghand.daemon.core import Core
from emghand.daemon.faults import Fault
from emghand.daemon.health.stream_match import hello_mismatch
from emghand.errors import EmghandError, InputError
from emghand.link.events import Hello


def load_checked(settings: Settings, *, may_lack: bool) -> Controller | Fault:
    """The controller, or with `may_lack` the reason that there is none."""
    try:
        controller = load_controller(settings.control)
        require_poses(controller.style.poses, settings)
    except EmghandError as error:
        if not may_lack:
            raise
        return Fault("no_model", str(error))
    return controller


def prepare_reload(
    source: SettingsSource, old: Settings, hello: Hello | None, has_model: bool, *, lent: bool = False
) -> tuple[Settings, Controller | Fault]:
    """Slow, so it runs off the loop. While the port is `lent`, it is closed, and so its settings may change."""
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


def require_grip_kept(core: Core, settings: Settings, model: Controller | Fault) -> None:
    """Refuse a reload that would end a held grip. Call it just before `core.configure`, with no sample between."""
    try:
        core.require_empty()
    except InputError as holding:
        if cause := _why_it_would_drop(core, settings, model):
            raise InputError(f"{holding} This change would drop it, because {cause}.") from None


def _why_it_would_drop(core: Core, settings: Settings, model: Controller | Fault) -> str | None:
    old, grip = core.settings, core.hand.state.grip
    if isinstance(model, Fault) or grip not in model.style.poses:
        return f"the new model or mode has no gesture {grip!r}"
    if settings.control.style != old.control.style:
        return "control.style changes"
    signals = [controller.signal for controller in (core.controller, model) if controller]
    if len({(signal.channels, signal.rate, signal.kind) for signal in signals}) > 1:
        return "the new model or mode reads another signal"
    if _needs_a_lost_sensor(core, model):
        return "the hand is going without a sensor, which the new model or mode needs"
    if not model.style.by_degrees and old.control.latch_until not in (None, settings.control.latch_until):
        return "control.latch_until changes"
    # A hand that stays closed opens only for a new contraction, whatever another model makes of this one.
    if core.controller and not model.style.stays and core.controller.reader.identity != model.reader.identity:
        return "another model or muscle may not see the grip that the arm is making"
    if (settings.safety.max_hold_s or math.inf) < (old.safety.max_hold_s or math.inf):
        return "safety.max_hold_s is shorter"
    for name, servo in settings.servos.items():
        if servo.reverse != old.servos[name].reverse:
            return f"servos.{name}.reverse changes"
    return None


def _needs_a_lost_sensor(core: Core, model: Controller) -> bool:
    old, new = core.controller and core.controller.reader, model.reader
    if not isinstance(old, PatternReader) or old.lost is None:
        return False
    if isinstance(new, PatternReader):
        return not set(old.offered_without(old.lost)) <= set(new.offered_without(old.lost))
    return old.lost in new.channels_in_use


def _wiring(settings: Settings) -> dict[str, object]:
    """What is open or wired, and what would make a servo jump if it changed."""
    fixed = {
        "serial": settings.serial.model_dump(include={"port", "baud", "protocol", "channels"}),
        "hand": settings.hand.model_dump(),
        "gpio": settings.gpio.model_dump(),
        "power": settings.power.model_dump(include={"monitor", "address", "shunt_ohms"}),
        "daemon": settings.daemon.model_dump(include={"socket"}),
    }
    for name, servo in settings.servos.items():
        fixed[f"servos.{name}"] = servo.model_dump(exclude={"min_angle", "max_angle", "speed", "reverse"})
    return {f"{section}.{key}": value for section, values in fixed.items() for key, value in values.items()}
