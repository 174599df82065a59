"""Goes through every flag of every command: each must change what the command does, or be refused.

Whatever needs a board or minutes of work is stood in for, and what it was asked to do counts as the command's doing.
"""

import importlib
import logging
import os
import re
import shutil
import signal
from pathlib import Path
from types import SimpleNamespace

import click
import pytest
from click.testing import CliRunner

from emghand.bench.scenario_runner import Result
from emghand.bench.simulated_rig import SimulatedRig
from emghand.bench.wearer import Wearer
from emghand.cli.main import emghand as cli
from emghand.config.loading import load_settings
from emghand.control.model import load_model
from emghand.daemon.status import describe
from emghand.errors import InputError
from emghand.fitting.doctor.findings import ok
from emghand.fitting.door import Applied
from emghand.fitting.setup import Proposal
from emghand.fitting.sites import Sites
from emghand.history.events import Event, append_event
from emghand.ipc.client import Client
from emghand.recordings.reading import read_recording
from emghand.study.comparing.rank_candidates import compare
from emghand.training.train import Trained
from emghand.web.access_point import Network
from tests.fitting.test_whole_or_nothing import BOARD

STORED = Path(__file__).parents[1] / "stored"
WAYS = [
    *("access-point", "access-point --on"),
    *("backup", "bench run", "bench run --board real --yes", "bench run --board simavr", "bench serve tty"),
    *("bench serve tty --recording a.csv.gz", "calibrate", "compare a.csv.gz --recipe recipe.yaml --jobs 1"),
    *("config check", "config check emghand.yaml", "config init new.yaml", "convert a.csv.gz -o b.csv", "demo"),
    *("demo --recording a.csv.gz", "detect", "doctor", "evaluate a.csv.gz", "events", "features a.csv.gz", "freeze"),
    "import-model x.tflite --recipe recipe.yaml --gestures rest,fist -o new.model",
    *("inspect a.csv.gz", "models", "motion-test", "not-meant", "pair", "pair --list", "pair --revoke all", "recipes"),
    *(
        "recipes copy myoware-knn",
        "recipes parts",
        "record",
        "record --protocol refit",
        "refit a.csv.gz",
        "refit --guided",
        "refit --ignore",
        "demo --pour",
    ),
    *(
        "release",
        "reload",
        "replay a.csv.gz --decisions d.csv",
        "report",
        "restore b.zip",
        "resume",
        "run",
        "select",
        "setup",
        "status",
    ),
    *("stop", "target-test", "train a.csv.gz -o new.model", "unfreeze", "web", "web --demo", "web --host 127.0.0.2"),
    *("feed", "watch"),
]
VALUES = {
    **{"--config": "missing.yaml", "--set": "no.such=key", "--port": "1", "--serial-port": "tty", "--baud": "9600"},
    **{"--model": "other.model", "--use": "other.model", "--recording": "a.csv.gz", "--fit-scaler": "a.csv.gz"},
    **{"--output": "out.csv", "--plot": "out.png", "--features": "mav", "--classifiers": "lda", "--gestures": "paper"},
    **{"--normalise": "peak", "--recipe": "other.yaml", "--window-ms": "100", "--token": "a-token-of-the-page"},
    **{"--host": "127.0.0.3", "--paired-host": "127.0.0.3", "--address": "127.0.0.3", "--grip": "fist"},
    **{"--revoke": "all", "--last": "1", "--rate": "500", "--signal": "force"},
}
SCORES = {"completion_rate": 1, "selection_s": 1, "completion_s": 1, "overshoots": 0, "gestures": {}, "grips": {}}


def leaves(command, words=()):
    if not isinstance(command, click.Group) or command.invoke_without_command:
        yield " ".join(words), command
    for name in command.list_commands(None) if isinstance(command, click.Group) else ():
        yield from leaves(command.get_command(None, name), (*words, name))


def name_of(way):
    return max((name for name in dict(leaves(cli)) if f"{way} ".startswith(f"{name} ")), key=len)


def words_for(option, way):
    """A use of it that differs from the default, and from what `way` says."""
    flag = option.opts[0]
    if option.is_flag:
        return [flag]
    if isinstance(option.type, click.Choice) and VALUES.get(flag) not in option.type.choices:
        return [flag, next(one for one in reversed(option.type.choices) if one != option.default and one not in way)]
    return [flag, VALUES.get(flag, "7")]


@pytest.fixture
def outcome(monkeypatch, tmp_path, caplog):
    """Runs a command line in a fresh folder, and returns all that it did."""
    model, recording, calls = (
        load_model(STORED / "v1/default.model"),
        read_recording(STORED / "v1/synthetic.csv.gz"),
        [],
    )
    folder, done, compared = tmp_path / "hand", SimpleNamespace(advice=[], before=0, after=0, right=0, text=""), []
    status = describe(SimulatedRig(load_settings(), model, Wearer()).core)
    status |= {"port": None, "settings": {"file": str(folder / "emghand.yaml"), "overrides": []}}
    stand_ins = {
        "bench.demo.play": None,
        "bench.mock_arduino.serve": [],
        "bench.scenario_runner.run_scenarios": [Result("a", "pass", 1.0, "")],
        "bench.simavr.SimulatedSketch": None,
        "bench.sketch.sketch_for": None,
        "bench.wearer.Wearer": None,
        "bench.demo.demo_material": ([], None),
        "cli.calibrate_view.calibrate": None,
        "cli.commands.feed._feed": None,
        "cli.commands.watch._pictures": [],
        "cli.demo_view.show": None,
        "daemon.launch.run": None,
        "fitting.backup.restore": Applied(True, ""),
        "fitting.detect_board.detect": BOARD,
        "fitting.doctor.examine.examine": [ok("port", "")],
        "fitting.guided_refit.guided_refit": done,
        "fitting.guided_refit.teach_grip": done,
        "fitting.lesson.learn_to_ignore": done,
        "bench.demo.pour_show": ([], None),
        "fitting.jogging.play": None,
        "fitting.motion_test.motion_test": SCORES,
        "fitting.not_meant.ignore_last_grip": "fist",
        "fitting.not_meant.undo": None,
        "fitting.recorder.record": [],
        "fitting.report.make_report": "",
        "fitting.scores.keep_score": {},
        "fitting.setup.accept": SimpleNamespace(advice=[], usage=[], applied=done),
        "fitting.setup.propose": Proposal(BOARD, Sites(1, 9), None, ["one_site", "two_sites", "model"], "", [], ""),
        "fitting.target_test.target_test": SCORES,
        "ipc.stopping._stop": None,
        "recordings.reading.read_recordings": [recording],
        "study.comparing.rank_candidates.compare": compared,
        "study.importing.wrap_network.import_model": (model, []),
        "study.models.train_recipe.train_recipe": Trained(model, None, ()),
        "training.default_model.fit_model": None,
        "training.one_grip.with_grip": (model, None),
        "training.refit.refit": model,
        "training.refit.refit_findings": [],
        "training.train.train": Trained(model, None, ()),
        "web.access_point.present": Network("hand", "password"),
        "web.access_point.turn_off": None,
        "web.access_point.turn_on": Network("hand", "password"),
        "web.server.serve": None,
    }

    def stand_in(name, result):
        def noted(*given, **more):
            calls.append((name, [one for one in (*given, *more.values()) if one is not model and one is not recording]))
            if result is compared:
                compared.extend([] if compared else [compare(*given, **more)])
            return compared[0] if result is compared else result

        return noted

    modules = {name: importlib.import_module(f"emghand.{name.rpartition('.')[0]}") for name in stand_ins}
    for name, result in stand_ins.items():
        monkeypatch.setattr(modules[name], name.rpartition(".")[2], stand_in(name, result))
    monkeypatch.setattr(Client, "__init__", lambda client, *given: None)
    monkeypatch.setattr(Client, "close", lambda client: None)
    monkeypatch.setattr(Client, "ask", stand_in("ask", status))
    monkeypatch.setattr(signal, "signal", lambda *given: None)
    monkeypatch.setattr("time.strftime", lambda pattern: "today")
    monkeypatch.setattr("secrets.token_urlsafe", lambda size: "code")
    monkeypatch.setattr("emghand.web.pairing._since_boot", lambda: 0.0)
    monkeypatch.delenv("EMGHAND_CONFIG")
    monkeypatch.chdir(tmp_path)

    def outcome(words, text=""):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        os.chdir(folder)
        Path("emghand.yaml").write_text("daemon: {socket: socket, data_dir: data}\n" + text)
        copies = {"hand.model": "default.model", "a.csv.gz": "synthetic.csv.gz", "other.model": "../v3/refitted.model"}
        for name, stored in (copies | dict.fromkeys(["recipe.yaml", "other.yaml"], "recipe.yaml")).items():
            os.utime(shutil.copy(STORED / "v1" / stored, name), (1e9, 1e9))
        for kind in ("started", "stopped"):
            append_event(folder / "data", Event(kind=kind, time="2020-01-01T00:00:00+00:00"))
        calls.clear(), caplog.clear()
        with caplog.at_level(logging.WARNING):
            result = CliRunner().invoke(cli, words, input="y\n")
        if isinstance(result.exception, InputError) or result.exit_code == 2:
            return f"refused: {result.exception} {result.stderr}"
        if result.exception:
            raise result.exception
        written = [path for path in sorted(folder.rglob("*")) if path.is_file()]
        pairings = [
            re.findall('"name": ?"[^"]*"', path.read_text()) for path in written if path.name == "pairings.json"
        ]
        headings = [path.read_text()[:80] for path in written if path.name == "d.csv"]
        asked = [call for call in calls if call != ("ask", [*call[1][:1], "status"])]
        said = result.output if words[0] != "compare" else result.stdout[:1]
        return re.sub(r"0x[0-9a-f]+", "", repr([said, caplog.messages, written, headings, pairings, asked]))

    return outcome


def test_every_command_is_gone_through():
    assert set(map(name_of, WAYS)) == set(dict(leaves(cli)))


@pytest.mark.slow
@pytest.mark.parametrize("way", WAYS)
def test_every_flag_takes_effect_or_is_refused(outcome, way):
    words, command = way.split(), dict(leaves(cli))[name_of(way)]
    plain = outcome(words)
    assert outcome(words) == plain and not plain.startswith("refused")
    options = [
        one for one in command.params if isinstance(one, click.Option) and not (one.is_flag and one.opts[0] in words)
    ]
    uses = [words_for(option, way) for option in options]
    assert not [use for use in uses if " ".join(use) not in way and outcome([*words, *use]) == plain]


@pytest.mark.parametrize(
    ("line", "says"),
    [
        ("reload --set control.caution=high", "does not use control.caution=high"),
        ("reload --config other.yaml", ""),
        ("freeze --port /dev/other", "does not use serial.port"),
        ("pair --list --name phone", "--name would have no effect"),
        ("models --use=", "--use is empty"),
        ("demo --rate 500", "no --recording"),
        ("train a.csv.gz -o new.model --baud 9600", "does not read the board"),
    ],
)
def test_a_refusal_says_why(outcome, line, says):
    assert (said := outcome(line.split())).startswith("refused") and says in said


@pytest.mark.parametrize("way", ["run", "replay a.csv.gz", "evaluate a.csv.gz", "doctor", "config check", "web"])
def test_a_model_is_refused_in_direct_control(outcome, way):
    assert "Direct control has no model" in outcome([*way.split(), "--model", "hand.model"], "control: {mode: direct}")


@pytest.mark.parametrize("name", ["stop", "release"])
def test_a_stop_is_made_before_any_flag_is_refused(outcome, monkeypatch, name):
    stops = []
    monkeypatch.setattr("emghand.ipc.stopping._stop", lambda *given, **more: stops.append(given))
    assert outcome([name, "--port", ""]).startswith("refused") and stops
