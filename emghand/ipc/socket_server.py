"""The control socket: one JSON object a line each way. docs/reference.md lists the commands."""

import asyncio
import contextlib
import fcntl
import json
import os
import socket
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from emghand.errors import EmghandError, InputError

SOCKET_VERSION = 1
MAX_REQUEST = 4096  # bytes; the largest real one, a jog of 16 servos, is a tenth of that
MAX_CLIENTS = 64  # far under the limit of open files
MAX_UNREAD = 256 * 1024  # bytes: several seconds of the live stream

Message = dict[str, Any]


@dataclass(eq=False)
class Peer:
    writer: asyncio.StreamWriter
    streaming: bool = False
    pausing: bool = False
    borrowing: bool = False  # the serial port


@contextlib.contextmanager
def claim_socket(path: Path) -> Iterator[socket.socket]:
    """A bound socket that only our user and group can open. One left by a dead daemon is replaced."""
    with contextlib.ExitStack() as stack:
        try:
            if path.exists() and not path.is_socket():
                raise InputError(f"daemon.socket {path} is some other file. Choose another name.")
            lock = os.open(f"{path}.lock", os.O_RDONLY | os.O_CREAT, 0o664)  # another user may have made it
            stack.callback(os.close, lock)
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            path.unlink(missing_ok=True)
            listener = stack.enter_context(socket.socket(socket.AF_UNIX))
            os.fchmod(listener.fileno(), 0o600)
            listener.bind(str(path))
            stack.callback(path.unlink, missing_ok=True)
            path.chmod(0o660)
        except BlockingIOError as error:
            raise EmghandError(f"Another emghand is already running on {path}. Stop it first.") from error
        except OSError as error:
            raise InputError(f"Cannot make the socket {path} ({error}). Set daemon.socket to another.") from error
        yield listener


def encode(message: Message) -> bytes:
    return json.dumps(message, separators=(",", ":")).encode() + b"\n"


class Server:
    def __init__(self, answer: Callable[[Message, Peer], Awaitable[Message]]) -> None:
        self.peers: list[Peer] = []
        self._answer = answer

    async def start(self, listener: socket.socket) -> None:
        self._server = await asyncio.start_unix_server(self._serve, sock=listener, limit=MAX_REQUEST)

    def close(self) -> None:
        self._server.close()
        for peer in self.peers:
            peer.writer.transport.abort()

    def broadcast(self, message: Message) -> None:
        """A reader that has fallen behind misses messages. It never holds us up."""
        line = encode(message)
        for peer in self.peers:
            transport = peer.writer.transport
            if peer.streaming and not transport.is_closing() and transport.get_write_buffer_size() < MAX_UNREAD:
                transport.write(line)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self.peers) >= MAX_CLIENTS:
            # Make room rather than refuse: the newcomer may be bringing a stop.
            oldest = min(self.peers, key=lambda peer: (peer.pausing, peer.streaming))
            self.peers.remove(oldest)
            oldest.writer.transport.abort()
        self.peers.append(peer := Peer(writer))
        try:
            while line := await reader.readline():
                writer.write(encode({"type": "reply", "version": SOCKET_VERSION, **await self._reply(line, peer)}))
                await writer.drain()
                await asyncio.sleep(0.001)  # a flood of requests must leave the loop its time
        except ValueError:
            writer.write(encode({"type": "reply", "error": f"A request is limited to {MAX_REQUEST} bytes."}))
        except (OSError, asyncio.CancelledError):
            pass  # the peer has gone, or we are ending
        finally:
            if peer in self.peers:
                self.peers.remove(peer)
            writer.close()
            if writer.transport.get_write_buffer_size():
                writer.transport.abort()

    async def _reply(self, line: bytes, peer: Peer) -> Message:
        try:
            request = json.loads(line)
        except (ValueError, RecursionError):
            request = None
        if not isinstance(request, dict):
            return {"error": 'Send one JSON object a line, such as {"command": "status"}.'}
        try:
            return await self._answer(request, peer)
        except EmghandError as error:
            return {"error": str(error), "bad_input": isinstance(error, InputError)}
