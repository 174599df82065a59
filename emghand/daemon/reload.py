"""What a running hand must refuse in new settings or a new model. It changes nothing."""

import math

import numpy as np

from emghand.config.control import DirectSettings
from emghand.config.settings import Settings
from emghand.control.controller import Controller
from emghand.control.direct import WINDOW_S
from emghand.control.pattern import PatternReader
from emghand.daemon.core import Core
from emghand.daemon.faults import Fault
from emghand.daemon.health.stream_match import hello_mismatch
from emghand.dsp.filters import default_filters
from emghand.dsp.signal import Floats
from emghand.dsp.windows import all_windows
from emghand.errors import InputError

REST_S = 5.0  # of the newest signal, whose quietest tenth is taken for rest
OVER_REST = 1.15  # a threshold any nearer to rest is crossed by the noise of a relaxed arm
WOBBLES, FINEST = 8, 0.015  # unless the sensor is so clean that this many of its wobbles, and this share, are less


def needs_restart(old: Settings, new: Settings, *, lent: bool = False) -> str | None:
    """Why these cannot be taken between two samples. While the port is `lent`, it is closed, and so may change."""
    before, after = _wiring(old.model_copy(update={"serial": new.serial}) if lent else old), _wiring(new)
    if changed := sorted(key for key in before.keys() | after.keys() if before.get(key) != after.get(key)):
        return f"{', '.join(changed)} cannot change while the hand runs. Restart the daemon."
    for name, servo in new.servos.items():
        moved = not all(map(math.isclose, servo.pulse_limits, old.servos[name].pulse_limits))
        if moved and servo.motors == old.servos[name].motors and servo.reverse != old.servos[name].reverse:
            return f"servos.{name}.reverse would move its limits. Reverse it in `emghand calibrate`."
    return None


def require_fit_for_the_signal(core: Core, settings: Settings, model: Controller | Fault) -> None:
    """Refuse what cannot work on the signal that is arriving."""
    if (
        isinstance(model, Fault)
        or not (hello := core.intake.hello)
        or settings.serial.channels != core.settings.serial.channels
    ):
        return
    if mismatch := hello_mismatch(hello, model.signal, settings.serial.sample_rate):
        raise InputError(mismatch)
    if settings.control.needs_model or not (monitor := core.monitor):
        return
    had = {} if core.settings.control.needs_model else _thresholds(core.settings.control.direct)
    for (key, channel), threshold in _thresholds(settings.control.direct).items() - had.items():
        if threshold > (top := hello.adc_max or settings.serial.adc_max):
            raise InputError(f"control.direct.{key} is {threshold:g}, and the signal ends at {top:g}. Lower it.")
        if monitor.suits(model.reader) and monitor.fresh and monitor.history.filled >= model.signal.rate / 2:
            newest = monitor.history.newest(min(monitor.history.filled, round(REST_S * model.signal.rate)))
            rest, wobble = _resting_level(newest[channel - 1], model)
            if threshold <= min(OVER_REST * rest, rest + max(WOBBLES * wobble, FINEST * rest)):
                raise InputError(
                    f"control.direct.{key} is {threshold:g}, and channel {channel} rests at {rest:.3g}, so a relaxed "
                    "arm would drive the hand. Choose a higher one. If the arm was not relaxed, relax it and try again."
                )


def _thresholds(direct: DirectSettings) -> dict[tuple[str, int], float]:
    opening = {("open_threshold", direct.open_channel): direct.open_threshold} if direct.open_channel else {}
    return {("close_threshold", direct.close_channel): direct.close_threshold, **opening}


def _resting_level(samples: Floats, model: Controller) -> tuple[float, float]:
    """With how far its readings wander."""
    signal, size = model.signal, max(1, round(WINDOW_S * model.signal.rate))
    windows, _ = all_windows(samples[:, None], size, size, default_filters(signal.kind, signal.rate))
    levels = np.abs(windows).mean(axis=2).ravel()
    return float(np.percentile(levels, 10)), float(np.median(np.abs(np.diff(levels))))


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
    if settings.control.wrist.servo != old.control.wrist.servo:
        return "control.wrist.servo changes"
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
        if servo.motors != old.servos[name].motors:
            return f"servos.{name}.motors changes"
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
        fixed[f"servos.{name}"] = servo.model_dump(exclude={"min_angle", "max_angle", "speed", "reverse", "motors"})
        fixed[f"servos.{name}"]["motors"] = [motor.id for motor in servo.motors or ()]
    return {f"{section}.{key}": value for section, values in fixed.items() for key, value in values.items()}
