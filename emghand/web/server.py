"""Serves the page, over the user's hand or over the bench, and opens it to the network only for a paired phone."""

import asyncio
import contextlib
import logging
import secrets
import signal
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from aiohttp import web

from emghand.config.loading import SettingsSource, find_config
from emghand.errors import EmghandError
from emghand.fitting.jogging import some_daemon
from emghand.fitting.settings_editor import with_a_file
from emghand.ipc.paths import data_dir, socket_path
from emghand.ipc.stopping import salvage_settings
from emghand.web.access_rules import Access
from emghand.web.addresses import EVERYWHERE, LOOPBACK, is_loopback, page_address
from emghand.web.day_figures import DayFigures
from emghand.web.live_relay import Relay
from emghand.web.page_actions import PageActions
from emghand.web.pairing import Pairings
from emghand.web.routes import make_app

log = logging.getLogger(__name__)

PAIRINGS_EVERY_S = 1.0  # less than it takes to point a phone at a new code


@dataclass(frozen=True)
class Listening:
    """With no `host` or `token`, it is loopback, and `paired_host` too while a phone is paired or invited."""

    port: int
    host: str | None = None
    token: str | None = None
    paired_host: str = EVERYWHERE

    def hosts(self, pairings: Pairings) -> list[str]:
        if self.host is not None:
            return [self.host]
        if self.token or not pairings.expects_a_phone():
            return [LOOPBACK]
        return [self.paired_host] if self.paired_host in (EVERYWHERE, LOOPBACK) else [LOOPBACK, self.paired_host]


def token_for(host: str, given: str | None) -> str | None:
    return given or (None if is_loopback(host) else secrets.token_urlsafe(16))


def serve(
    source: SettingsSource | None, listening: Listening, announce: Callable[[str], None], *, service: bool = False
) -> None:
    """Run until SIGTERM or Ctrl-C. With no `source`, run on the bench with a synthetic wearer.

    A `service` leaves starting the daemon to systemd, and is served even with broken settings, for its stop button.
    """
    with contextlib.ExitStack() as stack:
        wearer = trouble = pairings = None
        if source is None:
            from emghand.web.demo_hand import demo_hand  # the service has no use for the bench

            # The phones are this machine's, so that `emghand pair` serves the demo too.
            pairings = Pairings(data_dir(salvage_settings(SettingsSource(find_config())).daemon))
            source, wearer = stack.enter_context(demo_hand())
        if service:
            settings = salvage_settings(source)
        else:
            settings = (source := with_a_file(source)).load()
            try:
                stack.enter_context(some_daemon(source))
            except EmghandError as error:  # recording and training need no servos
                log.warning("%s", trouble := str(error))
        socket, folder = socket_path(settings.daemon), data_dir(settings.daemon)
        figures = stack.enter_context(_counting(folder, socket))
        actions = stack.enter_context(contextlib.closing(PageActions(source, socket, figures, wearer, trouble)))
        relay = stack.enter_context(contextlib.closing(Relay(socket)))
        host = LOOPBACK if listening.host is None else listening.host
        access = Access(pairings or Pairings(folder), token_for(host, listening.token), host)
        asyncio.run(_listen(make_app(actions, relay, access), listening, access, announce))


@contextlib.contextmanager
def _counting(folder: Path, socket: Path) -> Iterator[DayFigures]:
    figures, ending = DayFigures(folder), threading.Event()
    (thread := threading.Thread(target=figures.follow, args=(socket, ending), name="figures")).start()
    try:
        yield figures
    finally:
        ending.set()
        thread.join()


class _Sockets:
    """The listening sockets. Closing one leaves its open connections as they are."""

    def __init__(self, runner: web.AppRunner, port: int) -> None:
        self._runner, self.port = runner, port
        self._sites: dict[str, web.TCPSite] = {}

    async def listen_on(self, hosts: list[str]) -> None:
        for host in self._sites.keys() - set(hosts):
            await self._sites.pop(host).stop()
        for host in (host for host in hosts if host not in self._sites):
            site = web.TCPSite(self._runner, host, self.port)
            try:
                await site.start()
            except OSError as error:
                await site.stop()
                raise EmghandError(
                    f"Cannot listen on {host}:{self.port} ({error.strerror}). Choose another --port or --host."
                ) from error
            self._sites[host], self.port = site, self._runner.addresses[0][1]


async def _listen(app: web.Application, listening: Listening, access: Access, announce: Callable[[str], None]) -> None:
    runner, ending = web.AppRunner(app, access_log=None, shutdown_timeout=0.2), asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, ending.set)
    await runner.setup()
    try:
        sockets, said = _Sockets(runner, listening.port), ""
        await sockets.listen_on([access.listening_on])
        announce(page_address(access.listening_on, sockets.port) + (f"?token={access.token}" if access.token else ""))
        while not ending.is_set():
            try:
                await sockets.listen_on(listening.hosts(access.pairings))
            except EmghandError as error:  # the network may not be up yet, and this machine keeps its stop button
                await sockets.listen_on([access.listening_on])
                if str(error) != said:
                    log.warning("%s", said := str(error))
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(ending.wait(), PAIRINGS_EVERY_S)
    finally:
        await runner.cleanup()
