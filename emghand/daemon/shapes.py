"""Turns the grip into an angle for each servo."""

from emghand.config.hand import Pose
from emghand.config.settings import Settings, require_poses
from emghand.control.controller import Controller
from emghand.control.grip import Grip
from emghand.control.velocity import VelocityGrip
from emghand.text import REST

# Of the slowest servo's speed. Servos start one after another, and the last must be able to catch up.
HEADROOM = 0.9


def require_shapes(controller: Controller, settings: Settings) -> None:
    grip = controller.grip
    velocity = isinstance(grip, VelocityGrip)
    require_poses([*grip.grips, settings.control.opener] if velocity else controller.gestures, settings)


def open_pose(grip: str, settings: Settings) -> Pose:
    return settings.pose(f"{grip}_open" if f"{grip}_open" in settings.poses else settings.control.opener)


def tell_travel(controller: Controller, settings: Settings) -> None:
    """Tell a velocity grip how long this hand's servos take to close."""
    if isinstance(grip := controller.grip, VelocityGrip):
        ends = {name: (open_pose(name, settings), settings.pose(name)) for name in grip.grips}
        grip.travel_s = {
            name: max(grip.step_s, *(abs(shut[n] - wide[n]) / s.speed / HEADROOM for n, s in settings.servos.items()))
            for name, (wide, shut) in ends.items()
        }


class Shapes:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._poses = {name: settings.pose(name) for name in settings.poses}
        self._last: tuple[object, Pose] = (None, {})

    def of(self, grip: Grip | None) -> Pose:
        key = (grip.held, grip.selected, grip.closure) if grip else REST
        if key != self._last[0]:
            self._last = (key, self._work_out(grip))
        return self._last[1]

    def _work_out(self, grip: Grip | None) -> Pose:
        if not isinstance(grip, VelocityGrip):
            return self._poses[grip.held if grip else REST]
        wide, shut = open_pose(grip.selected, self._settings), self._poses[grip.selected]
        return {name: angle + grip.closure * (shut[name] - angle) for name, angle in wide.items()}
