"""Finding each servo's limits and shaping poses, by jogging."""

from emghand.config.settings import Settings
from emghand.errors import EmghandError, InputError
from emghand.fitting.door import Door
from emghand.fitting.settings_editor import Changes
from emghand.text import REST

LEAST_TRAVEL = 5  # degrees: about ten of the chip's steps


class Calibration:
    """Where the servos should be, and what has not been saved yet. It moves nothing itself."""

    poses: dict[str, dict[str, float]]

    def __init__(self, door: Door) -> None:
        self._door, self.file = door, door.source.path
        self.directed: set[str] = set()  # the servos whose direction has been settled
        self._adopt(door.source.load())
        self.servo, self.pose = next(iter(self.limits)), REST
        self.angles = self.settings.pose(REST)

    @property
    def unsaved(self) -> bool:
        return bool(self._changes())

    def next_servo(self, step: int) -> None:
        names = list(self.limits)
        self.servo = names[(names.index(self.servo) + step) % len(names)]

    def next_pose(self, step: int) -> None:
        """Choose a pose to edit. The hand goes there only when asked to."""
        names = list(self.poses)
        self.pose = names[(names.index(self.pose) + step) % len(names)]

    def go_to_pose(self) -> None:
        self.angles = self._within_limits(self.poses[self.pose])

    def jog(self, degrees: float) -> None:
        self.angles = self._within_limits(self.angles | {self.servo: self.angles[self.servo] + degrees})

    def mark_limit(self, *, upper: bool) -> None:
        low, high = self.limits[self.servo]
        low, high = (low, self.angles[self.servo]) if upper else (self.angles[self.servo], high)
        if high - low < LEAST_TRAVEL:
            raise InputError(f"That would leave {self.servo} under {LEAST_TRAVEL} degrees to move in.")
        self.limits[self.servo] = (low, high)

    def confirm_direction(self) -> None:
        self.directed.add(self.servo)

    def reverse(self) -> None:
        """Swap the servo's open and closed ends, and save, since the daemon must know.

        The servo and its limits stay where they are on the hand, so their angles are mirrored. Each pose is mirrored
        between those limits: a fist that pulled towards one of them now pulls towards the other.
        """
        self.save()  # the daemon takes a new direction only if the limits stay on the same pulses
        name, (low, high) = self.servo, self.limits[self.servo]
        self.poses = {gesture: pose | {name: pose[name] + 180 - high - low} for gesture, pose in self.poses.items()}
        self.limits[name] = (180 - high, 180 - low)
        flip = {("servos", name, "reverse"): not self.settings.servos[name].reverse}
        try:
            self._save(self._changes() | flip)
        except EmghandError:
            self._adopt(self.settings)
            raise
        self.angles[name] = 180 - self.angles[name]
        self.confirm_direction()

    def open_limits(self) -> None:
        """The daemon never jogs past the saved limits, so wider ones are saved at once."""
        self.limits[self.servo] = (0, 180)
        self.save()

    def keep_pose(self) -> None:
        self.poses[self.pose] = dict(self.angles)

    def save(self) -> None:
        if changes := self._changes():
            self._save(changes)

    def _save(self, changes: Changes) -> None:
        self._door.change("calibrated", settings=changes)
        self._adopt(self._door.settings)

    def _adopt(self, settings: Settings) -> None:
        self.settings = settings
        self.limits = {name: (servo.min_angle, servo.max_angle) for name, servo in settings.servos.items()}
        self.poses = {gesture: settings.pose(gesture) for gesture in settings.poses}

    def _within_limits(self, angles: dict[str, float]) -> dict[str, float]:
        return {name: min(max(angles[name], low), high) for name, (low, high) in self.limits.items()}

    def _changes(self) -> dict[tuple[str, ...], float]:
        changes: dict[tuple[str, ...], float] = {}
        for name, servo in self.settings.servos.items():
            for key, angle in zip(("min_angle", "max_angle"), self.limits[name], strict=True):
                if angle != getattr(servo, key):
                    changes["servos", name, key] = angle
        for gesture, pose in self.poses.items():
            for name, angle in self._within_limits(pose).items():
                # An angle that the pose leaves out follows rest, so it must be written if rest moves away from it.
                written = self.settings.poses[gesture].get(name, self._within_limits(self.poses[REST])[name])
                if angle != written:
                    changes["poses", gesture, name] = angle
        return changes
