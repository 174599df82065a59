"""Downloads a backup, and takes one back. Each passes through a file with no name, so that none is ever left behind."""

import asyncio
import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from aiohttp import web

from emghand.errors import InputError
from emghand.fitting.backup import MOST_BYTES, dated_name
from emghand.web.access_rules import ZIP, Handler
from emghand.web.page_actions import PageActions

PIECE = 256 * 1024


def download(page: PageActions) -> Handler:
    async def handle(request: web.Request) -> web.StreamResponse:
        with _scratch(page.data_folder) as file:
            await asyncio.to_thread(page.back_up, file)
            headers = {"Content-Type": ZIP, "Content-Disposition": f'attachment; filename="{dated_name()}"'}
            response = web.StreamResponse(headers=headers | {"Content-Length": str(file.tell())})
            file.seek(0)
            with contextlib.suppress(ConnectionError):
                await response.prepare(request)
                while piece := await asyncio.to_thread(file.read, PIECE):
                    await response.write(piece)
            return response

    return handle


def upload(page: PageActions) -> Handler:
    async def handle(request: web.Request) -> web.StreamResponse:
        too_large = InputError(f"That file is over the limit of {MOST_BYTES // 2**20} MiB, so it is no backup.")
        if (request.content_length or 0) > MOST_BYTES:
            raise too_large
        with _scratch(page.data_folder) as file:
            async for piece in request.content.iter_chunked(PIECE):
                if file.tell() + len(piece) > MOST_BYTES:
                    raise too_large
                await asyncio.to_thread(file.write, piece)
            await asyncio.to_thread(file.flush)
            return web.json_response(await asyncio.to_thread(page.restore, file))

    return handle


@contextlib.contextmanager
def _scratch(folder: Path) -> Iterator[IO[bytes]]:
    """On the card, since a Pi's /tmp may be in its memory."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as file:
            yield file
    except OSError as error:
        raise InputError(
            f"Cannot write in {folder}: {error.strerror or error}. Check that it has free space."
        ) from error
