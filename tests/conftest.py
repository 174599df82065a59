import os
import signal
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

from emghand.bench.corpus import find_data
from emghand.bench.daemon_rig import Rig
from emghand.bench.mock_arduino import MockArduino
from emghand.bench.sketch import FramedSketch
from emghand.bench.wearer import Wearer
from emghand.control.model import save_model
from emghand.recordings.writing import write_recording
from emghand.training.default_model import fit_model

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def fail_if_skipped_in_ci(report):
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"Nothing may skip in CI: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return fail_if_skipped_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return fail_if_skipped_in_ci((yield))


@pytest.fixture(scope="session", autouse=True)
def away_from_any_real_hand(tmp_path_factory):
    """No test may pick up this machine's own settings, or reach a daemon that it did not start."""
    folder = tmp_path_factory.mktemp("home")
    config = folder / "emghand.yaml"
    config.write_text("serial: {port: /nonexistent/tty}\ndaemon: {socket: socket, data_dir: data}\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("EMGHAND_CONFIG", str(config))
        patch.setenv("XDG_STATE_HOME", str(folder))
        patch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={folder}/no-bus")
        patch.delenv("NOTIFY_SOCKET", raising=False)
        patch.delenv("JOURNAL_STREAM", raising=False)
        yield


def shared(name):
    return find_data(name) or pytest.skip(
        f"there is no folder of public recordings named {name}; see docs/architecture.md"
    )


@pytest.fixture(scope="session")
def corpus():
    return shared("corpus")


@pytest.fixture(scope="session")
def formats():
    return shared("formats")


@pytest.fixture(scope="session")
def emghand():
    """Runs the real command, and checks its exit status and that it shows no traceback."""

    def run(*arguments, status=0, **options):
        command = [sys.executable, "-m", "emghand", *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, **options)
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stdout + done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def model():
    """Trained on the synthetic wearer: fist, paper and okay from 3 envelope channels at 1 kHz."""
    return fit_model([Wearer(seed=1).practise()])


@pytest.fixture(scope="session")
def raw_model():
    return fit_model([Wearer("raw", seed=1).practise()])


@pytest.fixture(scope="session")
def model_file(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "hand.model"
    save_model(model, path)
    return path


@pytest.fixture(scope="session")
def recording_file(tmp_path_factory):
    """The same synthetic wearer as `model`, on other repetitions."""
    path = tmp_path_factory.mktemp("recording") / "synthetic.csv"
    write_recording(Wearer(seed=2).practise(rounds=3), path)
    return path


@pytest.fixture
def rig(model, tmp_path):
    """A model, the synthetic wearer on a mock port, and an emulated chip. The daemon is not started."""
    with Rig(tmp_path) as rig:
        rig.wearer = Wearer()
        save_model(model, rig.model)
        with MockArduino(rig.port, rig.wearer, FramedSketch(rig.wearer)) as rig.arduino:
            yield rig


@pytest.fixture(autouse=True, scope="session")
def interruptible():
    """A shell's background job ignores Ctrl-C, and so would every process that a test starts and then interrupts."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)
