"""Brings a changed fitting to the running hand, or refuses it and keeps the old one."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from emghand.config.loading import SettingsSource
from emghand.daemon.connection import Connection
from emghand.daemon.core import Core
from emghand.daemon.loading import Loaded, accept, is_in_place, load_files, recover
from emghand.daemon.records import Records
from emghand.daemon.reload import needs_restart, require_fit_for_the_signal, require_grip_kept
from emghand.errors import InputError
from emghand.history.fittings import BY_HAND

log = logging.getLogger(__name__)

LOOK_EVERY_S = 0.2  # at a change that is under way


class Asked(NamedTuple):
    confirmed: bool = False  # that the `servos:` section is meant to be gone
    may_restart: bool = False  # if the wiring has changed
    how: str = ""  # the fitting was made, where a task says so


class Reloader:
    def __init__(
        self,
        source: SettingsSource,
        loaded: Loaded,
        core: Core,
        connection: Connection,
        records: Records,
        restart: Callable[[Loaded], None],
    ) -> None:
        self._source, self.loaded, self._core = source, loaded, core
        self._connection, self._records, self._restart = connection, records, restart
        self._busy, self._unsettled = asyncio.Lock(), asyncio.Event()

    async def check(self, asked: Asked) -> None:
        """Raise if the files that a task has prepared would be refused."""
        async with self._busy:
            await self._prepare(asked, drafts=True)

    async def reload(self, asked: Asked) -> bool:
        """Returns whether the daemon is now going to start afresh."""
        async with self._busy:
            try:
                loaded, restarts = await self._prepare(asked, drafts=False)
            except InputError as error:
                log.error("The reload was refused, and the old settings stay. %s", error)
                raise
            if restarts:
                self._restart(loaded)
            else:
                self.loaded, self._core.notices = loaded, []
                self._core.configure(loaded.settings, loaded.model, time.monotonic())
                self._core.actuator.output.patience_s = loaded.settings.safety.hang_s
                self._unsettled.set()
                log.info("Reloaded the settings and the model.")
            if asked.how:
                self._records.note("fitting", asked.how)
            elif not restarts:
                await self._accept()
            return restarts

    async def follow_changes(self) -> None:
        """A task may die after the hand has taken its change. The files then go back, and so must the hand."""
        await self._accept()
        if not self.loaded.unsettled:
            await self._unsettled.wait()
        while True:
            self._unsettled.clear()
            while not await asyncio.to_thread(recover, self._source):
                await asyncio.sleep(LOOK_EVERY_S)
            if self.loaded.unsettled and not is_in_place(self._source, self.loaded):
                while self._core.hand.state.holding:
                    await asyncio.sleep(LOOK_EVERY_S)
                with contextlib.suppress(InputError):
                    await self.reload(Asked(confirmed=True, may_restart=True, how="a change was cut short, and undone"))
            await self._unsettled.wait()

    async def _accept(self) -> None:
        if await asyncio.to_thread(accept, self._source, self.loaded):
            self._records.note("fitting", BY_HAND)

    async def _prepare(self, asked: Asked, *, drafts: bool) -> tuple[Loaded, bool]:
        core = self._core
        load = partial(load_files, self._source, may_lack=core.controller is None, confirmed=asked.confirmed)
        try:
            await asyncio.to_thread(recover, self._source)
            loaded = await asyncio.to_thread(load, drafts=drafts)
        except Exception as error:  # whatever is wrong with the new files, the old ones still work
            raise InputError(str(error)) from error
        # Only now: a grip may have been taken while they loaded.
        if (why := needs_restart(core.settings, loaded.settings, lent=self._connection.lent)) and not asked.may_restart:
            raise InputError(why)
        require_fit_for_the_signal(core, loaded.settings, loaded.model)
        core.require_empty() if why else require_grip_kept(core, loaded.settings, loaded.model)
        return loaded, why is not None
