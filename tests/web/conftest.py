import subprocess
import sys
from contextlib import ExitStack

import pytest


@pytest.fixture
def serve():
    """Starts `emghand web` on a free loopback port, and returns the address that it prints."""
    with ExitStack() as stack:

        def serve(*arguments):
            command = [sys.executable, "-m", "emghand", "web", "--port", "0", *arguments]
            process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
            stack.callback(process.terminate)
            return process.stdout.readline().split()[-1]

        yield serve
