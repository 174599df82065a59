"""A hand's poses as geometry: where each grip opens to and closes to, and how far between them some angles lie."""

from collections.abc import Mapping, Sequence

from emghand.config.hand import Pose
from emghand.config.settings import Settings
from emghand.text import REST


class Shapes:
    def __init__(self, settings: Settings, grips: Sequence[str]) -> None:
        """`grips` are those that can be selected. Each has an open shape, and any other pose closes from rest."""
        self.wrist = settings.control.wrist.servo
        self.rest = settings.pose(REST)
        # The poses leave the wrist out, so that no grip and no easing turns it.
        self.poses = {
            gesture: {name: angle for name, angle in settings.pose(gesture).items() if name != self.wrist}
            for gesture in settings.poses.keys() - settings.control.wrist_gestures
        }
        usual = self.poses.get(settings.control.opener, self.poses[REST])
        self._open = {grip: self.poses.get(f"{grip}_open", usual) for grip in grips}

    def opened(self, grip: str) -> Pose:
        return self._open.get(grip, self.poses[REST])

    def at_rest(self, angles: Mapping[str, float]) -> bool:
        return all(angles[name] == angle for name, angle in self.poses[REST].items())

    def start(self, grip: str, widest: Mapping[str, float]) -> Pose:
        """Where the closure is 0."""
        wide, shut = self.opened(grip), self.poses[grip]
        return {
            name: widest[name] if (widest[name] - at) * (widest[name] - shut[name]) < 0 else at
            for name, at in wide.items()
        }

    def closure(self, grip: str, angles: Mapping[str, float], widest: Mapping[str, float]) -> float:
        """From 0 at `widest` to 1 at the grip's pose.

        It counts from the widest that the hand has been, because rest lies part of the way along most grips: a hand
        that lies there is empty, and one that has closed to there from wide open may well hold a jar.
        """
        wide, start, done, whole = self.opened(grip), self.start(grip, widest), 0.0, 0.0
        for name, shut in self.poses[grip].items():
            travel = shut - wide[name]
            done += (angles[name] - start[name]) * travel
            whole += (shut - start[name]) * travel
        return min(max(done / whole, 0.0), 1.0) if whole else 0.0

    def wider(self, grip: str, one: Mapping[str, float], other: Mapping[str, float]) -> Pose:
        """For each joint, whichever angle is nearer to the grip's open shape."""
        wide, shut = self.opened(grip), self.poses[grip]
        return {**one} | {name: (min if shut[name] >= wide[name] else max)(one[name], other[name]) for name in wide}
