import subprocess
import sys

import pytest


@pytest.fixture
def follow(rig):
    """Runs a command while the synthetic wearer does as its prompts say. `heard` may step in at any line."""

    def follow(*arguments, heard=lambda line, process: None):
        command = [sys.executable, "-m", "emghand", *map(str, arguments), *rig.arguments]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
            prompts = []
            for line in process.stderr:
                prompts.append(line)
                if not heard(line, process):
                    rig.wearer.make(
                        line.split()[-1] if "Make and hold" in line else "fist" if "fist," in line else "rest"
                    )
            assert "Traceback" not in "".join(prompts)
            return subprocess.CompletedProcess(command, process.wait(), process.stdout.read(), "".join(prompts))

    return follow
