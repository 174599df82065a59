"""Everything that the page can do, as plain blocking calls into `fitting`."""

import threading
from dataclasses import asdict
from pathlib import Path
from typing import Any

from emghand.bench.wearer import Wearer
from emghand.config.loading import SettingsSource
from emghand.config.settings import require_poses
from emghand.errors import InputError
from emghand.fitting import not_meant
from emghand.fitting.background_training import learn, learn_to_ignore
from emghand.fitting.data_folder import Library
from emghand.fitting.detect_board import detect
from emghand.fitting.doctor.examine import examine
from emghand.fitting.jogging import Jogger
from emghand.fitting.motion_test import motion_test
from emghand.fitting.recorder import record
from emghand.fitting.recording_plans import choose_grips, plan
from emghand.fitting.settings_editor import Changes, save_changes, source_in_use
from emghand.ipc.client import Client
from emghand.ipc.stopping import resume, salvage_settings, stop
from emghand.text import IGNORE, REST
from emghand.web import request_bodies
from emghand.web.task_runner import Jobs

JOG_PATIENCE_S = 1.0  # the page repeats its request while it is in view, so this ends a jog when it goes


class PageActions:
    def __init__(self, source: SettingsSource, socket: Path, wearer: Wearer | None, trouble: str | None) -> None:
        """`trouble` is why no daemon could be started, if none could."""
        self._given, self._socket, self._wearer, self._trouble = source, socket, wearer, trouble
        # Found now, because a hung daemon cannot say where its hand is.
        self._stoppable = SettingsSource(self._source.path, (*self._source.overrides, f"daemon.socket={socket}"))
        self.jobs = Jobs(self._prompt_wearer)
        self._jogger = Jogger(socket, JOG_PATIENCE_S)
        self._saving = threading.Lock()

    @property
    def _source(self) -> SettingsSource:
        """Asked for each time, since the service may have started after the page did."""
        return source_in_use(self._given)

    def close(self) -> None:
        self.jobs.cancel()
        self._jogger.close()

    def overview(self) -> dict[str, Any]:
        source = self._source
        settings = source.load()
        library = Library(settings)
        return {
            "settings_file": source.path and str(source.path),
            "demo": [*self._wearer.grips, IGNORE] if self._wearer else None,
            "board_known": settings.serial.channels is not None or settings.serial.sample_rate is not None,
            "trouble": self._trouble,
            "servos": {name: [servo.min_angle, servo.max_angle] for name, servo in settings.servos.items()},
            "poses": {gesture: settings.pose(gesture) for gesture in settings.poses},
            "grips": choose_grips(settings),
            "rest_threshold": settings.control.rest_threshold,
            "caution": settings.control.caution,
            "can_undo": not_meant.before_last(settings) is not None,
            "recordings": library.recordings.names(),
            "models": list(library.all_models()),
            "in_use": library.in_use(),
            "has_model": library.current.is_file(),
            "can_go_back": library.previous() is not None,
        }

    def stop(self, _: request_bodies.Empty) -> None:
        self.jobs.cancel()
        stop(salvage_settings(self._stoppable))

    def resume(self, _: request_bodies.Empty) -> None:
        resume(self._stoppable)

    def cancel(self, _: request_bodies.Empty) -> None:
        self.jobs.cancel()

    def redo(self, _: request_bodies.Empty) -> None:
        self.jobs.redo()

    def detect(self, _: request_bodies.Empty) -> None:
        self.jobs.start("detect", lambda: asdict(detect(self._source, self.jobs.show, save=True)))

    def doctor(self, request: request_bodies.Doctor) -> None:
        findings = examine(self._source, self.jobs.show, servo_noise=request.servo_noise)
        self.jobs.start("doctor", lambda: list(map(asdict, findings)))

    def record(self, request: request_bodies.Record) -> None:
        settings = self._source.load()
        grips = choose_grips(settings, request.gestures)
        cues = plan(request.protocol, grips, request.rounds, request.seconds, request.seconds, settings.ignore_label)
        path = Library(settings).recordings.fresh(request.protocol, ".csv")
        self.jobs.start(
            "record", lambda: {"flaws": record(settings, cues, path, self.jobs.show), "recording": path.name}
        )

    def train(self, request: request_bodies.Train) -> None:
        library = Library(settings := self._source.load())
        paths, output = (
            list(map(library.recordings.find, request.recordings)),
            library.models.fresh("trained", ".model"),
        )
        self.jobs.start("train", lambda: learn(paths, output, self.jobs.progress, ignore=settings.ignore_label))

    def refit(self, _: request_bodies.Empty) -> None:
        settings = self._source.load()
        library = Library(settings)
        if not library.current.is_file():
            raise InputError("There is no model to refit. Record and train first.")

        def work() -> dict[str, Any]:
            path = library.recordings.fresh("refit", ".csv")
            flaws = record(settings, plan("refit", choose_grips(settings)), path, self.jobs.show)
            self.jobs.state = self.jobs.state | {"prompt": None}
            result = learn([path], library.models.fresh("refitted", ".model"), self.jobs.progress, library.current)
            return result | {"advice": flaws + result["advice"]}

        self.jobs.start("refit", work)

    def use_model(self, request: request_bodies.Named) -> None:
        library = Library(self._source.load())
        with self._saving:
            library.use(library.find_model(request.name))

    def go_back(self, _: request_bodies.Empty) -> None:
        with self._saving:
            Library(self._source.load()).go_back()

    def ignore_last_grip(self, _: request_bodies.Empty) -> None:
        settings = self._source.load()
        self.jobs.start("not-meant", lambda: learn_to_ignore(settings, self.jobs.progress))

    def undo_ignoring(self, _: request_bodies.Empty) -> None:
        with self._saving:
            not_meant.undo(self._source.load())

    def motion_test(self, request: request_bodies.MotionTest) -> None:
        def work() -> dict[str, Any]:
            with Client(self._socket) as client:
                return motion_test(client, request.rounds, self.jobs.show)

        self.jobs.start("motion-test", work)

    def jog(self, request: request_bodies.Jog) -> None:
        if self.jobs.state["running"]:
            raise InputError("The hand cannot be jogged during a task. Let it finish, or cancel it.")
        self._jogger.move(request.angles)

    def save_pose(self, request: request_bodies.Pose) -> None:
        require_poses([request.name], self._source.load())
        self._save({("poses", request.name, servo): angle for servo, angle in request.angles.items()})

    def save_thresholds(self, request: request_bodies.Thresholds) -> None:
        keys = {"rest_threshold": ("control",), "caution": ("control",), "min_confidence": ("control", "vote")}
        self._save({(*keys[name], name): value for name, value in request.model_dump(exclude_none=True).items()})

    def demo_gesture(self, request: request_bodies.Named) -> None:
        if self._wearer is None:
            raise InputError("There is a synthetic wearer only with `emghand web --demo`.")
        self._prompt_wearer(request.name)

    def _save(self, changes: Changes) -> None:
        with self._saving:
            save_changes(self._source, changes)

    def _prompt_wearer(self, gesture: str) -> None:
        if self._wearer:
            self._wearer.make(gesture if gesture in (*self._wearer.grips, IGNORE) else REST)
