"""`make corpus`: clones the two public data sets, and cuts from them the cases of docs/performance.md.

The labels are their publishers' own. Attempts are shuffled by a seed of ours, so figures differ a little from those
of a corpus shuffled otherwise. The `switching` task comes from a third source, and is not made.
"""

import argparse
import json
import random
import shutil
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle, product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.io import loadmat
from scipy.signal import lfilter

from emghand.bench.corpus import MADE
from emghand.dsp.signal import Floats, SignalKind
from emghand.recordings.recording import Recording
from emghand.recordings.writing import write_recording
from emghand.text import IGNORE, REST
from emghand.training.repetitions import stretches

UNIBO = "https://github.com/pulp-bio/unibo-inail-semg-dataset"
MYO = "https://github.com/aljazfrancic/myo-readings-dataset"
USERS, DAYS = (1, 3, 5, 7), (2, 5, 7)
PEOPLE = ("10101", "12345", "21547", "26082", "35622", "45677", "64917", "91827")
MORE = ("10000", "12378", "19999", "40052", "45678", "46666", "56912", "66666", "75489", "78454", "95462", "99999")
WEEK, POSTURES = range(1, 9), (2, 3, 4)
UNIBO_HZ, UNIBO_DIVISOR, THREE_GRIPS = 500, 32, ("grip2", "grip4", "grip6")  # 15 bits become 10
MYO_HZ, MYO_GRIPS = 200, ("fist", "extension", "flexion")
MYO_LABELS = (REST, "flexion", "extension", "radial", "ulnar", "pronation", "supination", "fist")
# Three of the armband's channels, as a MyoWare's envelope would give them.
ENVELOPE_CHANNELS, ENVELOPE_HZ, ENVELOPE_GAIN = [0, 3, 5], 3.6, 8
BRIEF_GRIPS = (*MYO_GRIPS, "radial")
LEAST_REST = 1 / 8  # of a grip's length, on each side of it

Case = tuple[str, dict[str, str]]  # the task, and each role's file


class Attempt(NamedTuple):
    gesture: str
    number: int  # how many of this gesture were kept before it
    samples: Floats
    active: slice


def attempts(samples: Floats, labels: Sequence[str]) -> list[Attempt]:
    """Each runs from the middle of one rest to the middle of the next."""
    runs, kept, seen = stretches(np.array(labels)), [], Counter[str]()
    for before, (start, end), after in zip(runs, runs[1:], runs[2:], strict=False):
        rests = [(a, b) for a, b in (before, after) if labels[a] == REST and b - a >= LEAST_REST * (end - start)]
        if labels[start] != REST and len(rests) == 2:
            first, last = (sum(rest) // 2 for rest in rests)
            kept.append(
                Attempt(labels[start], seen[labels[start]], samples[first:last], slice(start - first, end - first))
            )
            seen[labels[start]] += 1
    return kept


class Writer:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def save(self, recording: Recording) -> str:
        (path := self._folder / f"{recording.name}.csv.gz").parent.mkdir(parents=True, exist_ok=True)
        write_recording(recording, path)
        return f"{recording.name}.csv.gz"

    def write(self, name: str, chosen: Sequence[Attempt], rate: float, kind: SignalKind) -> str:
        if not chosen:
            sys.exit(f"There is no attempt for {name}. Check that the repository is whole.")
        chosen = random.Random(name.replace("-3ch", "")).sample(chosen, len(chosen))
        gestures = (REST, *sorted({attempt.gesture for attempt in chosen} - {REST}))
        labels = [np.zeros(len(attempt.samples), np.int32) for attempt in chosen]
        for codes, attempt in zip(labels, chosen, strict=True):
            codes[attempt.active] = gestures.index(attempt.gesture)
        samples = np.concatenate([attempt.samples for attempt in chosen])
        return self.save(
            Recording(name, samples, rate, gestures=gestures, labels=np.concatenate(labels), stated_kind=kind)
        )


def unibo_file(repository: Path, user: int, day: int, posture: int) -> tuple[Floats, list[str]]:
    data = loadmat(repository / "data" / f"user_{user}_day_{day}_posture_{posture}.mat")
    labels = [REST if label == 1 else f"grip{label:.0f}" for label in data["label"].ravel().tolist()]
    return np.clip(np.rint(data["emg"].astype(float) / UNIBO_DIVISOR), 0, 1023), labels


def unibo_attempts(repository: Path, user: int, day: int, posture: int) -> list[Attempt]:
    return attempts(*unibo_file(repository, user, day, posture))


def week_cases(repository: Path, user: int, writer: Writer) -> Iterator[Case]:
    """From the first day to the last, and back."""
    found = {day: unibo_attempts(repository, user, day, 1) for day in WEEK}

    def write(day: int, role: str, numbers: range) -> str:
        chosen = [attempt for attempt in found[day] if attempt.number in numbers]
        return writer.write(f"week/user{user}-day{day}-{role}", chosen, UNIBO_HZ, "envelope")

    refits = {day: write(day, "refit", range(1)) for day in WEEK[1:-1]}
    for first, *between, last in (WEEK, WEEK[::-1]):
        ends = {"fit": write(first, "fit", range(5)), "test": write(last, "test", range(5, len(found[last])))}
        yield "week", ends | {f"refit{n}": refits[day] for n, day in enumerate(between, 1)}


def write_sittings(repository: Path, user: int, day: int, writer: Writer) -> None:
    """Whole, and uncut."""
    for posture in POSTURES:
        samples, labels = unibo_file(repository, user, day, posture)
        names, codes = np.unique(labels, return_inverse=True)
        name, gestures = f"sittings/user{user}-day{day}-posture{posture}", tuple(names.tolist())
        writer.save(
            Recording(name, samples, UNIBO_HZ, gestures=gestures, labels=codes.astype(np.int32), stated_kind="envelope")
        )


def unibo_cases(repository: Path, user: int, day: int, writer: Writer) -> Iterator[Case]:
    def write(role: str, chosen: Sequence[Attempt]) -> str:
        return writer.write(f"unibo/user{user}-day{day}-{role}", chosen, UNIBO_HZ, "envelope")

    def later(found: Sequence[Attempt]) -> list[Attempt]:
        return [attempt for attempt in found if attempt.number >= 5]

    today, posture, tomorrow = (unibo_attempts(repository, user, *when) for when in ((day, 1), (day, 2), (day + 1, 1)))
    three = [a._replace(samples=a.samples[:, :3]) for a in today if a.gesture in THREE_GRIPS]
    fit, fit_three = (
        write(name, [a for a in each if a.number < 5]) for name, each in (("fit", today), ("3ch-fit", three))
    )
    next_day, refit = write("next-day", later(tomorrow)), write("refit", [a for a in tomorrow if a.number == 0])
    yield "three-grips", {"fit": fit_three, "test": write("3ch-test", later(three))}
    yield "five-grips", {"fit": fit, "test": write("test", later(today))}
    yield "new-posture", {"fit": fit, "test": write("new-posture", later(posture))}
    yield "next-day", {"fit": fit, "test": next_day}
    yield "refit", {"fit": fit, "refit": refit, "test": next_day}


def myo_file(repository: Path, person: str, sitting: int, number: int) -> tuple[Floats, list[str]]:
    """Lines that are not eight values and a label are dropped."""
    rows = []
    for line in (repository / f"_readings_right_hand/{person}-{sitting}/{number}.txt").read_text().splitlines():
        try:
            row = [int(cell) for cell in line.split(",")]
        except ValueError:
            continue
        if len(row) == 9 and row[8] in (0, number):
            rows.append(row)
    return np.array(rows, float)[:, :8], [MYO_LABELS[row[8]] for row in rows]


def envelope(samples: Floats) -> Floats:
    kept = np.exp(-2 * np.pi * ENVELOPE_HZ / MYO_HZ)
    smooth: Floats = np.rint(ENVELOPE_GAIN * lfilter([1 - kept], [1, -kept], np.abs(samples[:, ENVELOPE_CHANNELS]), 0))
    return smooth


def myo_cases(repository: Path, person: str, writer: Writer) -> Iterator[Case]:
    first, second = ([myo_file(repository, person, sitting, n) for n in range(1, 8)] for sitting in (1, 2))
    raw, again = ([attempt for file in files for attempt in attempts(*file)] for files in (first, second))
    test = writer.write(f"myo/{person}-test", [attempt for attempt in again if attempt.number < 3], MYO_HZ, "raw")
    yield "raw", {"fit": writer.write(f"myo/{person}-fit", raw, MYO_HZ, "raw"), "test": test}
    grips, later = ([attempt for attempt in found if attempt.gesture in BRIEF_GRIPS] for found in (raw, again))

    def write(role: str, chosen: Sequence[Attempt]) -> str:
        return writer.write(f"refusals/{person}-{role}", chosen, MYO_HZ, "raw")

    brief = write("brief", [middle_seconds(attempt) for attempt in grips if attempt.number == 0])
    yield "brief", {"fit": brief, "test": write("later", [attempt for attempt in grips if attempt.number >= 3])}
    yield "put-on-again", {"fit": write("fit", grips), "test": write("again", [a for a in later if a.number < 3])}


def middle_seconds(attempt: Attempt) -> Attempt:
    """The middle second of the grip, between the two half seconds that lie furthest into the rest."""
    half, middle, samples = MYO_HZ // 2, (attempt.active.start + attempt.active.stop) // 2, attempt.samples
    kept = np.concatenate([samples[:half], samples[middle - half : middle + half], samples[-half:]])
    return attempt._replace(samples=kept, active=slice(half, 3 * half))


def movement_cases(repository: Path, person: str, writer: Writer, folder: str, ending: str) -> Iterator[Case]:
    files, stem = [myo_file(repository, person, 1, n) for n in range(1, 8)], f"{folder}/{person}"
    moves = write_moves(stem, [attempt for file in files for attempt in attempts(*file)], "raw", writer)
    idle = Attempt(REST, 0, myo_file(repository, person, 1, 0)[0], slice(0))
    yield f"taught{ending}", moves
    yield f"untaught{ending}", {"fit": moves["fit"], "test": moves["test"]}
    yield f"idle{ending}", {"fit": moves["fit"], "test": writer.write(f"{stem}-idle", [idle], MYO_HZ, "raw")}
    smooth = [attempt for samples, labels in files for attempt in attempts(envelope(samples), labels)]
    yield f"taught-3ch{ending}", write_moves(f"{stem}-3ch", smooth, "envelope", writer)


def write_moves(stem: str, found: Sequence[Attempt], kind: SignalKind, writer: Writer) -> dict[str, str]:
    named = [attempt if attempt.gesture in MYO_GRIPS else attempt._replace(gesture=IGNORE) for attempt in found]
    roles = {
        "fit": [attempt for attempt in named if attempt.gesture != IGNORE and attempt.number < 3],
        "teach": [attempt for attempt in named if attempt.gesture == IGNORE and attempt.number == 0],
        "test": [attempt for attempt in named if attempt.number >= 3],
    }
    return {role: writer.write(f"{stem}-{role}", chosen, MYO_HZ, kind) for role, chosen in roles.items()}


def clone(address: str, folder: Path) -> Path:
    if not folder.exists() and subprocess.call(["git", "clone", "--quiet", "--depth=1", "--", address, folder]):
        sys.exit(f"Cannot clone {address}. Check the network, or give another address: make corpus UNIBO=... MYO=...")
    return folder


def cut(repositories: Mapping[str, Path], options: argparse.Namespace, folder: Path) -> int:
    tasks: dict[str, list[dict[str, str]]] = {}
    unibo, myo, writer = repositories["unibo"], repositories["myo"], Writer(folder)
    for user, day in zip(options.users, cycle(options.days)):
        write_sittings(unibo, user, day, writer)
    for cases in (
        *(unibo_cases(unibo, *when, writer) for when in product(options.users, options.days)),
        *(week_cases(unibo, user, writer) for user in options.users),
        *(myo_cases(myo, person, writer) for person in options.people),
        *(movement_cases(myo, person, writer, "moves", "") for person in options.people),
        *(movement_cases(myo, person, writer, "more", "-more") for person in options.more),
    ):
        for task, case in cases:
            tasks.setdefault(task, []).append(case)
    (folder / "tasks.json").write_text(json.dumps(tasks, indent=1))
    return sum(map(len, tasks.values()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--unibo", default=UNIBO, metavar="ADDRESS")
    parser.add_argument("--myo", default=MYO, metavar="ADDRESS")
    parser.add_argument("--folder", type=Path, default=MADE, help="It gets the two clones, and corpus/.")
    parser.add_argument("--users", type=int, nargs="+", default=USERS)
    parser.add_argument("--days", type=int, nargs="+", default=DAYS)
    parser.add_argument("--people", nargs="+", default=PEOPLE)
    parser.add_argument("--more", nargs="*", default=MORE, help="The people of the tasks that end in -more.")
    options = parser.parse_args()
    corpus, draft = options.folder / "corpus", options.folder / "corpus.unfinished"
    if corpus.exists():
        sys.exit(f"{corpus} is there already. Remove it to cut it again.")
    repositories = {name: clone(getattr(options, name), options.folder / name) for name in ("unibo", "myo")}
    shutil.rmtree(draft, ignore_errors=True)
    try:
        count = cut(repositories, options, draft)
    except (OSError, KeyError, ValueError, IndexError) as error:
        sys.exit(f"A data set is not laid out as expected ({error}). Remove its clone, and check its address.")
    draft.rename(corpus)  # only a whole corpus gets the name that tests look for
    print(f"{count} cases are in {corpus}")


if __name__ == "__main__":
    main()
