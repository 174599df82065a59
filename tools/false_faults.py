"""Plays healthy signal through the daemon's whole core, and counts what its checks cost: they should cost nothing.

Every corpus file is played in pattern control, and in direct control with one site and with two. So is each grip of
each model's training, drawn out to a 30 s hold. A grip is lost if plain `replay` takes it and the daemon is over half
a second late, refuses it or ends it early. Exits with 1 on a fault in a healthy file, or on a grip lost in a sitting.
The other files are attempts joined end to end, and a join can be a real jump, which rightly delays a grip.
"""

import argparse
import json
import logging
import sys
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise, repeat
from pathlib import Path

import numpy as np

from emghand.bench.checked_replay import grips_lost, replay_checked
from emghand.bench.corpus import find_data
from emghand.config.loading import load_settings
from emghand.config.settings import Settings
from emghand.control.controller import Controller
from emghand.control.factory import controller_for, load_controller
from emghand.control.model import Model
from emghand.recordings.reading import read_recording
from emghand.recordings.recording import Recording
from emghand.text import IGNORE, REST
from emghand.training.default_model import fit_model
from emghand.training.evaluation import replay
from emghand.training.repetitions import stretches

HOLD_S = 30
SITE_SHARE = 0.4  # of a site's strongest trained level, for its threshold
# The files that are not healthy, and the one fault that each may raise. The shares are from periodograms.
TROUBLED = {
    "more/45678-fit.csv.gz": "sensor_hum",  # 50 Hz is 85 % of channel 5's variance in the median second
    "more/45678-test.csv.gz": "sensor_hum",  # the same at 69 %, and 93 % at worst
    "more/78454-idle.csv.gz": "sensor_hum",  # bursts on channel 6, of up to 90 %
    "week/user1-day5-refit.csv.gz": "sensor_dead",  # at a join, channel 1 falls from 36 to 0, and stays for 3.5 s
}
Sites = dict[str, float]


def sites_of(model: Model) -> Sites:
    """The two channels that the grips work hardest."""
    strongest = np.max(list(controller_for(model).reader.patterns.values()), axis=0)
    sites: Sites = {}
    for site, channel in zip(("close", "open"), np.argsort(-strongest).tolist(), strict=False):
        sites |= {f"{site}_channel": channel + 1, f"{site}_threshold": SITE_SHARE * strongest[channel]}
    return sites


def modes(model: Model, sites: Sites) -> Iterator[tuple[str, Settings]]:
    signal = model.manifest.signal
    shape = {"sample_rate": signal.rate, "channels": signal.channels, "signal": signal.kind}
    yield "pattern", load_settings(None)
    for name, changes in (("one site", {"open_channel": "null"}), ("two sites", {})):
        direct = (f"control.direct.{key}={value}" for key, value in (shape | sites | changes).items())
        yield name, load_settings(None, ["control.mode=direct", *direct])


def long_holds(recording: Recording) -> Recording:
    """The first attempt of each grip, with its steady part played forwards and backwards so that there is no step."""
    labels, seen = recording.known_labels, {REST, IGNORE}
    runs, index = list(stretches(labels)), list[int]()
    for (rest_start, _), (start, end) in pairwise(runs):
        if (name := recording.gestures[labels[start]]) not in seen:
            seen.add(name)
            steady = range(start + round(0.3 * (end - start)), end - round(0.15 * (end - start)))
            lead = range((rest_start + start) // 2, steady.start)
            turns = round(HOLD_S * recording.known_rate / len(steady) / 2)
            index += [*lead, *[*steady, *reversed(steady)] * turns, *reversed(lead)]
    return Recording(
        f"holds of {recording.name}", recording.samples[index], recording.known_rate, stated_kind=recording.kind
    )


def play(recording: Recording, model: Model, settings: Settings) -> Counter[str]:
    def controller() -> Controller:
        return controller_for(model) if settings.control.needs_model else load_controller(settings.control)

    plain = [decision for _, decision in replay(recording, controller())]
    checked = replay_checked(recording, controller(), settings)
    lost = grips_lost(plain, checked)
    faults = [(new.fault.code, new.time_s) for old, new in pairwise(checked) if new.fault and not old.fault]
    warnings = {warning.code for row in checked for warning in row.warnings}
    if faults or lost or warnings:
        mode = settings.control.mode
        print(f"{recording.name}, {mode}: faults {faults}, grips lost at {lost}, {sorted(warnings)}", file=sys.stderr)
    if shown := next((code for name, code in TROUBLED.items() if recording.name.endswith(name)), None):
        return Counter(troubled=1, faults=sum(code != shown for code, _ in faults))
    return Counter(
        {"recordings": 1, "minutes": len(recording) / recording.known_rate / 60, "faults": len(faults)}
        | {"grips": sum(REST != new.gesture != old.gesture for old, new in pairwise(plain)), "lost": len(lost)}
        | {"decisions": len(plain), "warned": int(bool(warnings))}
        | {"differ": sum(one.gesture != row.decision.gesture for one, row in zip(plain, checked, strict=True))}
    )


def play_case(corpus: Path, fit: str, names: dict[str, Sites | None]) -> dict[tuple[str, str], Counter[str]]:
    logging.disable()
    lesson = read_recording(corpus / fit)
    model, totals = fit_model([lesson]), dict[tuple[str, str], Counter[str]]()
    played = [("sittings" if sites else "cases", read_recording(corpus / name), sites) for name, sites in names.items()]
    if not any(names.values()) and REST in lesson.gesture_counts():
        played.append((f"{HOLD_S} s holds", long_holds(lesson), None))
    for group, recording, sites in played:
        for mode, settings in modes(model, sites or sites_of(model)):
            totals.setdefault((group, mode), Counter()).update(play(recording, model, settings))
    return totals


def cases(corpus: Path) -> dict[str, dict[str, Sites | None]]:
    """The files to play, by the one to train on. A sitting's model is trained on that person's next posture."""
    files_of: dict[str, dict[str, Sites | None]] = {}
    for task in json.loads((corpus / "tasks.json").read_text()).values():
        for case in task:
            names = [name for value in case.values() for name in ([value] if isinstance(value, str) else value)]
            files_of.setdefault(case["fit"], {}).update(dict.fromkeys(names))
    sittings = json.loads((corpus / "sittings.json").read_text()) if (corpus / "sittings.json").exists() else {}
    for name, sites in sittings.items():
        same = [other for other in sittings if other.split("-")[0] == name.split("-")[0]]
        files_of[same[(same.index(name) + 1) % len(same)]] = {name: sites}
    return files_of


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, nargs="?", default=find_data("corpus"))
    parser.add_argument("--only", default="", metavar="TEXT", help="the cases whose training file has this in its path")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    chosen = {fit: names for fit, names in cases(options.corpus).items() if options.only in fit}
    totals: dict[tuple[str, str], Counter[str]] = {}
    with ProcessPoolExecutor(options.jobs) as pool:
        for results in pool.map(play_case, repeat(options.corpus), chosen, chosen.values()):
            for key, counts in results.items():
                totals.setdefault(key, Counter()).update(counts)
    for (group, mode), n in sorted(totals.items()):
        print(
            f"{group}, {mode}: {n['recordings']} recordings, {n['minutes']:.0f} minutes; {n['faults']} faults; "
            f"{n['lost']} of {n['grips']} grips lost; warnings in {n['warned']}; "
            f"{n['differ']} of {n['decisions']} decisions differ; {n['troubled']} more files are not healthy"
        )
    sys.exit(any(n["faults"] or (n["lost"] and group == "sittings") for (group, _), n in totals.items()))


if __name__ == "__main__":
    main()
