"""Everything that the page can do, as plain blocking calls into `fitting`."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from emghand.config.loading import SettingsSource
from emghand.config.settings import Settings, require_poses
from emghand.errors import EmghandError, InputError
from emghand.fitting import backup, going_back, not_meant, setup
from emghand.fitting.background_training import learn
from emghand.fitting.data_folder import Library
from emghand.fitting.detect_board import detect
from emghand.fitting.doctor.examine import examine
from emghand.fitting.door import open_door, save_changes
from emghand.fitting.guided_refit import guided_refit, teach_grip
from emghand.fitting.jogging import Jogger
from emghand.fitting.lesson import learn_to_ignore
from emghand.fitting.motion_test import motion_test
from emghand.fitting.prompt import Prompt
from emghand.fitting.recorder import record
from emghand.fitting.recording_plans import Cue, choose_grips, plan
from emghand.fitting.saved_models import use_model_file
from emghand.fitting.scores import keep_score, newest_scores
from emghand.fitting.settings_editor import Changes
from emghand.fitting.target_test import target_test
from emghand.history.events import EVENT_FILES, read_events
from emghand.history.kept_settings import usable_settings
from emghand.ipc.client import Client
from emghand.ipc.paths import data_dir
from emghand.ipc.running import source_in_use
from emghand.ipc.stopping import resume, salvage_settings, stop
from emghand.web import request_bodies
from emghand.web.day_figures import DayFigures
from emghand.web.last_stop import LastStop
from emghand.web.task_runner import Jobs
from emghand.web.wearer_words import in_words

if TYPE_CHECKING:
    from emghand.web.demo_hand import DemoWearer

JOG_PATIENCE_S = 1.0  # the page repeats its request while it is in view, so this ends a jog when it goes
EVENTS_SHOWN = 5
CUT_SHORT = "-cut-short"
THRESHOLD_SECTIONS = {"min": ("vote",), "close": ("direct",), "open": ("direct",)}  # by a key's first word


class PageActions:
    def __init__(
        self,
        source: SettingsSource,
        socket: Path,
        figures: DayFigures,
        wearer: "DemoWearer | None",
        trouble: str | None,
    ) -> None:
        """`trouble` is why no daemon could be started, if none could."""
        self._given, self._socket, self._wearer = source, socket, wearer
        self.figures, self.trouble = figures, trouble
        # Found now, because a hung daemon cannot say where its hand is.
        self._stoppable = SettingsSource(self._source.path, (*self._source.overrides, f"daemon.socket={socket}"))
        self.last_stop = LastStop(socket)
        self._jogger = Jogger(socket, JOG_PATIENCE_S)
        self._events: tuple[object, list[dict[str, str]]] = (None, [])
        self.data_folder = data_dir(salvage_settings(self._stoppable).daemon)
        self.jobs = Jobs(self.data_folder, self._prompt_wearer)
        self._proposal: setup.Proposal | None = None  # kept here, so that it outlasts a phone's screen going off

    @property
    def _source(self) -> SettingsSource:
        """Asked for each time, since the service may have started after the page did."""
        return source_in_use(self._given)

    def close(self) -> None:
        self.jobs.cancel()
        self._jogger.close()

    def overview(self) -> dict[str, Any]:
        source = self._source
        settings = usable_settings(source)
        library, models = Library(settings), going_back.listing(source)
        newest = next(iter(library.models.names()), None)
        waiting = (
            newest
            and not library.models.is_dismissed(newest)
            and any(row.unused and row.name == newest for row in models)
        )
        return {
            "settings_file": source.path and str(source.path),
            "demo": self._wearer and self._wearer.choices(settings),
            "board_known": settings.serial.channels is not None or settings.serial.sample_rate is not None,
            "trouble": self.trouble,
            "servos": {name: [servo.min_angle, servo.max_angle] for name, servo in settings.servos.items()},
            "poses": {gesture: settings.pose(gesture) for gesture in settings.poses},
            "turns": {gesture: settings.pose(gesture) for gesture in settings.control.wrist_gestures},
            "wrist": settings.control.wrist.servo,
            "grips": choose_grips(settings),
            "rest_threshold": settings.control.rest_threshold,
            "direct": None if settings.control.needs_model else settings.control.direct.model_dump(),
            "style": settings.control.style,
            "caution": settings.control.caution,
            "can_undo": not_meant.before_last(source, settings) is not None,
            "recordings": library.recordings.names(),
            "models": list(map(asdict, models)),
            "unused_model": newest if waiting else None,
            "scores": newest_scores(settings),
            "signal_top": settings.serial.adc_max,
            "has_model": settings.control.model.is_file(),
            "can_go_back": any(entry.previous for entry in models),
            "can_go_forward": any(entry.next for entry in models),
            "proposal": self._proposal and asdict(self._proposal) | {"words": setup.STYLES | setup.CONTROLS},
        }

    def saved_stamp(self, status: dict[str, Any] | None) -> str:
        """It changes when anything saves the settings or the model, such as a refit begun from the button."""
        used = (status or {}).get("settings") or {"file": None, "overrides": []}
        models = [one.partition("=")[2] for one in used["overrides"] if one.startswith("control.model=")]
        try:
            return " ".join(str(Path(file).stat().st_mtime_ns) for file in (used["file"], *models) if file)
        except OSError:  # there is no model yet
            return ""

    def recent_events(self) -> list[dict[str, str]]:
        """With the newest first. They are read again only when their file has grown."""
        try:
            size = (self.data_folder / EVENT_FILES[-1]).stat().st_size
        except OSError:
            return []
        if size != self._events[0]:
            events = reversed(read_events(self.data_folder, EVENTS_SHOWN, leave_out=("closed",)))
            self._events = size, [{"time": event.time, "words": event.words} for event in events]
        return self._events[1]

    def back_up(self, file: IO[bytes]) -> None:
        backup.back_up(self._source, file)

    def restore(self, file: IO[bytes]) -> dict[str, Any]:
        return asdict(backup.restore(self._source, file, "That file"))

    def stop(self, _: request_bodies.Empty) -> None:
        self.jobs.cancel()
        try:
            stop(salvage_settings(self._stoppable))
        except EmghandError as error:
            self.last_stop.note(str(error))
            raise
        self.last_stop.note()

    def resume(self, _: request_bodies.Empty) -> None:
        resume(self._stoppable)
        self.last_stop.forget()

    def select(self, request: request_bodies.Named) -> None:
        self._tell("select", grip=request.name)

    def freeze(self, _: request_bodies.Empty) -> None:
        self._tell("freeze")

    def unfreeze(self, _: request_bodies.Empty) -> None:
        self._tell("unfreeze")

    def steer(self, request: request_bodies.Steer) -> None:
        self._tell("steer", to=request.to)

    def lesson(self, _: request_bodies.Empty) -> None:
        self.jobs.start("lesson", lambda: asdict(in_words(learn_to_ignore(self._source, self.jobs.show).text)))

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
        timing = (request.rounds, request.seconds, request.seconds)
        cues = plan(request.protocol, grips, *timing, settings.ignore_label, settings.control.wrist_gestures)
        self.jobs.start("record", lambda: self._record(settings, cues, request.protocol))

    def train(self, request: request_bodies.Train) -> None:
        library = Library(settings := self._source.load())
        paths, output = (
            list(map(library.recordings.find, request.recordings)),
            library.models.fresh("trained", ".model"),
        )
        self.jobs.start("train", lambda: learn(paths, output, self.jobs.progress, ignore=settings.ignore_label))

    def guided_refit(self, _: request_bodies.Empty) -> None:
        def work() -> dict[str, Any]:
            done = guided_refit(self._source, self.jobs.show)
            return {"text": "The hand has learnt today's muscles.", "detail": done.text, "advice": _plain(done.advice)}

        self.jobs.start("guided-refit", work)

    def teach_grip(self, request: request_bodies.Named) -> None:
        self.jobs.start("teach-grip", lambda: asdict(teach_grip(self._source, request.name, self.jobs.show)))

    def refit(self, _: request_bodies.Empty) -> None:
        """From prompts on the screen, with the hand still."""
        settings = self._source.load()
        library = Library(settings)
        if not (settings.control.needs_model and settings.control.model.is_file()):
            raise InputError("The hand is not using a model, so there is none to refit. Record and train first.")

        def work() -> dict[str, Any]:
            with open_door(self._source, "a refit") as door:
                made = self._record(settings, plan("refit", choose_grips(settings)), "refit")
                path, flaws = library.recordings.find(made["recording"]), made["flaws"]
                self.jobs.state = self.jobs.state | {"prompt": None}
                output = library.models.fresh("refitted", ".model")
                result = learn([path], output, self.jobs.progress, settings.control.model)
                use_model_file(door, output)
            return {"text": "The hand now uses the refitted model.", "advice": flaws + result["advice"]}

        self.jobs.start("refit", work)

    def set_up(self, _: request_bodies.Empty) -> None:
        def work() -> None:
            self._proposal = None
            self._proposal = setup.propose(self._source, self.jobs.show)

        self.jobs.start("setup", work)

    def accept_setup(self, request: request_bodies.Setup) -> None:
        if (proposal := self._proposal) is None:
            raise InputError("Nothing has been measured yet. Start the setup first.")

        def work() -> dict[str, Any]:
            done = setup.accept(self._source, proposal, request.style, request.control, self.jobs.progress)
            self._proposal = None
            return asdict(done) | {"advice": _plain(done.advice)}

        self.jobs.start("accept-setup", work)

    def discard_setup(self, _: request_bodies.Empty) -> None:
        self._proposal = None

    def seen(self, request: request_bodies.Seen) -> None:
        self.jobs.note_seen(request.number)

    def dismiss_model(self, request: request_bodies.Named) -> None:
        Library(usable_settings(self._source)).models.dismiss(request.name)

    def delete_model(self, request: request_bodies.Named) -> None:
        """One that has been used stays in the history."""
        Library(usable_settings(self._source)).models.delete(request.name)

    def use_model(self, request: request_bodies.Named) -> dict[str, Any]:
        return asdict(going_back.use(self._source, request.name))

    def go_back(self, _: request_bodies.Empty) -> dict[str, Any]:
        return asdict(going_back.go_back(self._source))

    def go_forward(self, _: request_bodies.Empty) -> dict[str, Any]:
        return asdict(going_back.go_forward(self._source))

    def ignore_last_grip(self, _: request_bodies.Empty) -> None:
        self.jobs.start("not-meant", lambda: {"grip": not_meant.ignore_last_grip(self._source, self.jobs.progress)})
        self.figures.count_not_meant()

    def undo_ignoring(self, _: request_bodies.Empty) -> None:
        not_meant.undo(self._source)

    def motion_test(self, request: request_bodies.MotionTest) -> None:
        def work() -> dict[str, Any]:
            with Client(self._socket) as client:
                result = motion_test(client, request.rounds, self.jobs.show)
            keep_score(self._source.load(), "motion", result)
            return result

        self.jobs.start("motion-test", work)

    def target_test(self, request: request_bodies.MotionTest) -> None:
        def work() -> dict[str, Any]:
            with Client(self._socket) as client:
                result = target_test(client, self._source.load(), request.rounds, self.jobs.show)
            keep_score(self._source.load(), "target", result)
            return result

        self.jobs.start("target-test", work)

    def jog(self, request: request_bodies.Jog) -> None:
        if self.jobs.state["running"]:
            raise InputError("The hand cannot be jogged during a task. Let it finish, or cancel it.")
        self._jogger.move(request.angles)

    def save_pose(self, request: request_bodies.Pose) -> dict[str, Any]:
        require_poses([request.name], self._source.load())
        angles: Changes = {("poses", request.name, servo): angle for servo, angle in request.angles.items()}
        return self._save(angles, f"shaped {request.name}")

    def save_thresholds(self, request: request_bodies.Thresholds) -> dict[str, Any]:
        changes, direct = request.model_dump(exclude_none=True), self._source.load().control.direct
        for site in ("close", "open"):  # a slider may pass a full effort that was measured on a weaker day
            if changes.get(f"{site}_threshold", 0) >= (getattr(direct, f"{site}_full") or math.inf):
                changes[f"{site}_full"] = None
        return self._save(
            {
                ("control", *THRESHOLD_SECTIONS.get(name.partition("_")[0], ()), name): value
                for name, value in changes.items()
            },
            "tuned the thresholds",
        )

    def save_style(self, request: request_bodies.Style) -> dict[str, Any]:
        return self._save({("control", "style"): request.style}, "changed the style")

    def demo_gesture(self, request: request_bodies.Named) -> None:
        self._demo().make(request.name)

    def demo_style(self, request: request_bodies.Style) -> None:
        self._save(self._demo().changes_for(request.style, self._source.load()), "changed the style")

    def _record(self, settings: Settings, cues: Sequence[Cue], label: str) -> dict[str, Any]:
        """Its name says that it is cut short until it is whole, however it may end."""
        path = Library(settings).recordings.fresh(label + CUT_SHORT, ".csv")
        flaws = record(settings, cues, path, self.jobs.show)
        return {"flaws": flaws, "recording": path.rename(path.with_name(path.name.replace(CUT_SHORT, ""))).name}

    def _demo(self) -> "DemoWearer":
        if self._wearer is None:
            raise InputError("There is a synthetic wearer only with `emghand web --demo`.")
        return self._wearer

    def _tell(self, command: str, **arguments: object) -> None:
        with Client(self._socket) as client:
            client.ask(command, **arguments)

    def _save(self, changes: Changes, how: str) -> dict[str, Any]:
        """If the running hand refuses the change, this raises with its reason, and nothing is saved."""
        return {"text": f"Saved. {save_changes(self._source, changes, how).text}"}

    def _prompt_wearer(self, prompt: Prompt | None) -> None:
        if self._wearer:
            self._wearer.follow(prompt)


def _plain(lines: Sequence[str]) -> list[dict[str, Any]]:
    return [asdict(in_words(line)) for line in lines]
