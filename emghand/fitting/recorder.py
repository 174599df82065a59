"""Guided recording. Samples go to the file as they arrive, so an unplug or Ctrl-C loses nothing."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from emghand.config.settings import Settings
from emghand.dsp.channel_names import telling_names
from emghand.dsp.muscle import behaviours, guess_kind
from emghand.dsp.signal import Floats, SignalKind
from emghand.errors import InputError
from emghand.files import sync_folder
from emghand.fitting.live_samples import Block, DaemonFeed, Feed, PortFeed, Shape, SignalLost, join, open_feed
from emghand.fitting.prompt import Prompt, Show, activity, clipped_share, levels
from emghand.fitting.recording_plans import Cue
from emghand.link.columns import choose_columns
from emghand.recordings.recording import Recording
from emghand.recordings.writing import format_header, format_rows
from emghand.text import REST

SETTLE_S = 1.5  # of rest before the first cue: enough to measure a rate within 1 %
SHOW_EVERY_S = 0.1  # as often as a countdown and level bars need redrawing
CLIPPED = 0.05  # of a grip's samples. A hard grip may touch the rail, but not for this long
# A grip is weak if no channel gets this many times over its rest and this share of the range, which is a count or two.
WEAK_OVER_REST, FAINT = 2.0, 0.002
WEAK_OF_USUAL = 0.4  # or if it is under this share of its earlier repetitions: further off than training allows for


def record(
    settings: Settings, cues: Sequence[Cue], path: Path, show: Show, kind: SignalKind | None = None
) -> list[str]:
    """Record the cues into a new file, and return what is still wrong with any repetition in it."""
    with _new_file(path) as file, open_feed(settings) as feed:
        show(Prompt(REST, "Relax your arm.", SETTLE_S, 0))
        shape, stated = feed.shape(feed.listen(SETTLE_S), kind), kind or (feed.hello and feed.hello.kind)
        return Recorder(feed, shape, file, cues, show, kind_known=bool(stated)).run()


def flaw(resting: Floats, gripping: Floats, usual: Sequence[float], shape: Shape) -> tuple[str, float]:
    """What is wrong with a repetition, if anything, and its strength. Only the later part of each half is settled."""
    rest, grip = activity(resting[len(resting) // 2 :], shape), activity(gripping[len(gripping) // 3 :], shape)
    strength, clipped = float((grip - rest).max()), clipped_share(gripping, shape)
    if clipped.max() > CLIPPED:
        return f"clipped on channel {clipped.argmax() + 1}: grip less hard, or turn its gain down", strength
    faint = not (grip > WEAK_OVER_REST * rest + FAINT * shape.working_range).any()
    if faint or (usual and strength < WEAK_OF_USUAL * np.median(usual)):
        return "weak: grip as soon as you are asked, as firmly as you would hold a cup", strength
    return "", strength


def printed_names(feed: Feed) -> tuple[str, ...]:
    """What the sketch calls the channels in use. Empty unless each has a name of its own."""
    names: Sequence[str] = ()
    if isinstance(feed, DaemonFeed):
        names = (feed.status["link"] or {}).get("names", ())
    elif isinstance(feed, PortFeed):
        every = feed.stream.names
        names = [every[n] for n in choose_columns(feed.settings.serial.channels, every) or ()]
    return tuple(telling_names(names) or ())


class Recorder:
    def __init__(
        self, feed: Feed, shape: Shape, file: BinaryIO, cues: Sequence[Cue], show: Show, *, kind_known: bool = True
    ) -> None:
        self._feed, self._shape, self._file, self._cues, self._show = feed, shape, file, cues, show
        self._names, self._count = printed_names(feed), 0
        self._starts: list[tuple[int, int]] = []  # of each repetition kept: the file's size and the sample count
        self._judged: list[tuple[str, float]] = []
        self._retried: set[int] = set()
        self._note = ""
        self._kind_known, self._padded = kind_known, not kind_known
        file.write(self._header())

    def run(self) -> list[str]:
        while True:
            number = len(self._judged)
            cue = self._cues[number] if number < len(self._cues) else None
            self._starts[number:] = [(self._file.tell(), self._count)]
            resting = self._rest(cue)
            if resting is None:
                self._take_back("Once more.")
            elif cue:
                self._grip(cue, resting)
            else:
                flaws = zip(self._cues, (text for text, _ in self._judged), strict=True)
                return [f"Repetition {n} ({c.gesture}) is {text}." for n, (c, text) in enumerate(flaws, 1) if text]

    def _rest(self, cue: Cue | None) -> list[Block] | None:
        """None means that the wearer wants the last repetition again."""
        if cue is None:
            return self._phase(REST, "Relax. That was the last one.", self._cues[-1].rest_s)
        if (
            cue.break_s
            and self._phase(REST, f"Take a break. {cue.advice}", cue.break_s, cue.gesture, kept=False) is None
        ):
            return None
        if cue.movement:
            return self._phase(REST, "Relax. Next comes a movement with no grip.", cue.rest_s)
        return self._phase(REST, f"Relax. {cue.advice}", cue.rest_s, cue.gesture)

    def _grip(self, cue: Cue, resting: list[Block]) -> None:
        self._note, number = "", len(self._judged)
        asked = f"Without gripping, {cue.movement}." if cue.movement else f"Make and hold: {cue.gesture}"
        gripping = self._phase(cue.gesture, asked, cue.grip_s) or []
        self._settle_kind(join(resting + gripping))
        os.fsync(self._file.fileno())
        usual = [
            strength for c, (_, strength) in zip(self._cues, self._judged, strict=False) if c.gesture == cue.gesture
        ]
        text, strength = flaw(join(resting), join(gripping), usual, self._shape)
        text = "" if cue.movement else text  # a movement may be as faint or as strong as it likes
        # No window spans a gap, so losing a twentieth of the samples can cost most of the windows.
        if sum(block.missing for block in gripping) > 0.05 * cue.grip_s * self._shape.rate:
            text = "full of gaps: check the USB cable"
        self._judged.append((text, strength))
        self._note = text and f"That was {text}."
        if text and number not in self._retried:  # once only, or a sensor that is wrong would trap the wearer
            self._retried.add(number)
            self._take_back(f"{self._note} Once more.")

    def _settle_kind(self, samples: Floats) -> None:
        """At rest, raw signal and a high envelope look alike. The first contraction tells them apart."""
        if self._kind_known or not any(one.kind for one in behaviours(samples, self._shape.rate)):
            return
        self._kind_known = True
        self._shape = replace(self._shape, kind=guess_kind(samples, self._shape.rate))
        os.pwrite(self._file.fileno(), self._header(), 0)

    def _header(self) -> bytes:
        """As long for one kind as for another, so that it can be corrected in place."""
        header = format_header(self._as_recording(np.zeros((0, self._shape.channels)), REST))
        spare = self._padded * (len("envelope") - len(self._shape.kind))
        return header.replace("\n", " " * spare + "\n", 1).encode()

    def _take_back(self, note: str) -> None:
        self._judged.pop()
        size, self._count = self._starts[len(self._judged)]
        self._file.truncate(size)
        self._file.seek(size)
        self._note = note

    def _phase(
        self, gesture: str, text: str, seconds: float, upcoming: str | None = None, *, kept: bool = True
    ) -> list[Block] | None:
        blocks: list[Block] = []
        left = show_at = seconds * self._shape.rate  # in samples
        while left > 0:
            if left <= show_at:
                show_at, done = left - SHOW_EVERY_S * self._shape.rate, len(self._judged) / len(self._cues)
                now = levels(join(blocks[-10:]), self._shape) if blocks else []
                prompt = Prompt(gesture, text.strip(), left / self._shape.rate, done, upcoming, self._note, now)
                if self._show(prompt) and gesture == REST and self._judged:
                    return None
            blocks.append(block := self._feed.read())
            left -= len(block.values)
            if kept:
                self._write(block, gesture)
        return blocks

    def _write(self, block: Block, gesture: str) -> None:
        if block.values.shape[1] != self._shape.channels:
            raise SignalLost("wrong_stream", "The number of channels changed. Record again with one board.")
        self._count += block.missing
        self._file.write(
            format_rows(self._as_recording(block.values, gesture), self._count / self._shape.rate).encode()
        )
        self._file.flush()
        self._count += len(block.values)

    def _as_recording(self, values: Floats, gesture: str) -> Recording:
        return Recording(
            "",
            values,
            self._shape.rate,
            channel_names=self._names,
            gestures=(gesture,),
            labels=np.zeros(len(values), np.int32),
            stated_kind=self._shape.kind,
        )


@contextmanager
def _new_file(path: Path) -> Iterator[BinaryIO]:
    if path.suffix == ".gz":
        raise InputError(f"{path} would be written as it goes, which gzip does not allow. End the name in .csv.")
    try:
        with path.open("xb") as file:
            try:
                sync_folder(path.parent)
                yield file
            finally:
                if file.tell():
                    file.flush()
                    os.fsync(file.fileno())
                else:
                    path.unlink()
    except FileExistsError as error:
        raise InputError(
            f"{path} already exists, and a recording is never overwritten. Choose another name."
        ) from error
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Check its folder, and the free space.") from error
