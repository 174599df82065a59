"""Finding each servo's limits and shaping poses, by jogging."""

import contextlib
from collections.abc import Mapping

from emghand.config.settings import Settings
from emghand.errors import EmghandError, InputError
from emghand.fitting.door import Door
from emghand.fitting.settings_editor import Changes
from emghand.text import REST

LEAST_TRAVEL = 5  # degrees: about ten of the chip's steps
LEAST_COUNTS = 30  # about 9 degrees of the coarsest bus motor


class Calibration:
    """Where the servos should be, and what has not been saved yet. It moves nothing itself."""

    poses: dict[str, dict[str, float]]

    def __init__(self, door: Door) -> None:
        self._door, self.file = door, door.source.path
        self.directed: set[str] = set()  # the servos whose direction has been settled
        self._ends: dict[tuple[str, bool], list[int]] = {}  # by finger, and whether it is the closed end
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
        name, (low, high), travel = self.servo, self.limits[self.servo], self.settings.servos[self.servo].travel
        self.poses = {gesture: pose | {name: pose[name] + travel - high - low} for gesture, pose in self.poses.items()}
        self.limits[name] = (travel - high, travel - low)
        self._save_or_forget({("servos", name, "reverse"): not self.settings.servos[name].reverse})
        self.angles[name] = travel - self.angles[name]
        self.confirm_direction()

    def open_limits(self) -> None:
        """The daemon never jogs past the saved limits, so wider ones are saved at once."""
        self.limits[self.servo] = (0, self.settings.servos[self.servo].travel)
        self.save()

    def stretch_poses(self) -> None:
        """Make the poses use all of this servo's limits, as after a preset's have been widened."""
        name, (low, high) = self.servo, self.limits[self.servo]
        least, most = (end(pose[name] for pose in self.poses.values()) for end in (min, max))
        if least == most:
            raise InputError(f"Every pose has {name} at the same angle, so there is nothing to stretch.")
        scale = (high - low) / (most - least)
        self.poses = {g: pose | {name: round(low + scale * (pose[name] - least))} for g, pose in self.poses.items()}

    def mark_end(self, counts: Mapping[str, int], *, closed: bool) -> bool:
        """Take a bus finger's present counts for one of its ends. Once it has both, save them, and return True."""
        name, servo = self.servo, self.settings.servos[self.servo]
        if self.settings.hand.wired_by != "motors" or not servo.motors:
            raise InputError("Only bus motors say where they are. Jog this servo to its ends, and press [ and ].")
        if silent := [motor.id for motor in servo.motors if str(motor.id) not in counts]:
            raise InputError(f"Motor {silent[0]} does not answer. Check its cable and its id.")
        self._ends[name, closed] = [counts[str(motor.id)] for motor in servo.motors]
        if (name, not closed) not in self._ends:
            return False
        ends = zip(servo.motors, self._ends.pop((name, False)), self._ends.pop((name, True)), strict=True)
        motors = [{"id": motor.id, "open": wide, "closed": shut} for motor, wide, shut in ends]
        if any(abs(motor["closed"] - motor["open"]) < LEAST_COUNTS for motor in motors):
            raise InputError(f"A motor of {name} has hardly turned between those two. Mark both ends again.")
        self.save()
        self.limits[name] = (0, servo.travel)
        with contextlib.suppress(InputError):
            self.stretch_poses()
        self._save_or_forget({("servos", name, "motors"): motors, ("servos", name, "reverse"): False})
        self.angles[name] = servo.travel * closed
        self.confirm_direction()
        return True

    def keep_pose(self) -> None:
        self.poses[self.pose] = dict(self.angles)

    def save(self) -> None:
        if changes := self._changes():
            self._save(changes)

    def _save(self, changes: Changes) -> None:
        self._door.change("calibrated", settings=changes)
        self._adopt(self._door.settings)

    def _save_or_forget(self, more: Changes) -> None:
        try:
            self._save({**self._changes(), **more})
        except EmghandError:
            self._adopt(self.settings)
            raise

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
