"""Serves the page, over the user's hand or over the bench."""

import asyncio
import contextlib
import logging
import secrets
import signal
import socket
import tempfile
from collections.abc import Callable
from pathlib import Path

from aiohttp import web

from emghand.bench.daemon_rig import Rig
from emghand.bench.mock_arduino import MockArduino
from emghand.bench.sketch import FramedSketch
from emghand.bench.wearer import Wearer
from emghand.config.loading import SettingsSource
from emghand.errors import EmghandError
from emghand.fitting.jogging import some_daemon
from emghand.fitting.settings_editor import with_a_file
from emghand.ipc.paths import socket_path
from emghand.web.access_rules import is_loopback
from emghand.web.live_relay import Relay
from emghand.web.page_actions import PageActions
from emghand.web.routes import make_app

log = logging.getLogger(__name__)


def token_for(host: str, given: str | None) -> str | None:
    return given or (None if is_loopback(host) else secrets.token_urlsafe(16))


def serve(
    source: SettingsSource | None, host: str, port: int, token: str | None, announce: Callable[[str], None]
) -> None:
    """Run until SIGTERM or Ctrl-C. With no `source`, run on the bench with a synthetic wearer."""
    with contextlib.ExitStack() as stack:
        wearer = None
        if source is None:
            wearer = Wearer(seed=2)
            rig = stack.enter_context(Rig(Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="emghand-")))))
            stack.enter_context(MockArduino(rig.port, wearer, FramedSketch(wearer)))
            source = rig.source
        source = with_a_file(source)
        path, trouble = socket_path(source.load().daemon), None
        try:
            stack.enter_context(some_daemon(source))
        except EmghandError as error:  # recording and training need no servos
            log.warning("%s", trouble := str(error))
        actions = stack.enter_context(contextlib.closing(PageActions(source, path, wearer, trouble)))
        relay = stack.enter_context(contextlib.closing(Relay(path)))
        token = token_for(host, token)
        asyncio.run(_listen(make_app(actions, relay, token, host), host, port, token, announce))


async def _listen(
    app: web.Application, host: str, port: int, token: str | None, announce: Callable[[str], None]
) -> None:
    runner, ending = web.AppRunner(app, access_log=None, shutdown_timeout=0.2), asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, ending.set)
    await runner.setup()
    try:
        await web.TCPSite(runner, host, port).start()
        name = f"{socket.gethostname()}.local" if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
        announce(f"http://{name}:{runner.addresses[0][1]}/" + (f"?token={token}" if token else ""))
        await ending.wait()
    except OSError as error:
        raise EmghandError(
            f"Cannot listen on {host}:{port} ({error.strerror}). Choose another --port or --host."
        ) from error
    finally:
        await runner.cleanup()
