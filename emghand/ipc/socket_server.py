"""The control socket: one JSON object a line each way. docs/reference.md lists the commands."""

import asyncio
import contextlib
import fcntl
import json
import math
import os
import socket
import time
from collections import deque
from collections.abc import Awaitable, Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import Any, Protocol

from emghand.errors import EmghandError, InputError

SOCKET_VERSION = 1
MAX_REQUEST = 4096  # bytes; the largest real one, a jog of 16 servos, is a tenth of that
MAX_CLIENTS = 64  # far under the limit of open files
MAX_UNREAD = 256 * 1024  # bytes: several seconds of the live stream
MAX_WAITING = 20_000  # requests of one client: half an hour of asking ten times a second and reading no answer

Message = dict[str, Any]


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


class Feeding(Protocol):
    """Takes the samples that a connection sends."""

    def take(self, lines: Sequence[bytes]) -> None: ...

    def hang_up(self) -> None: ...


class Peer(asyncio.Protocol):
    """One connection. Requests are answered in turn, but a stop is obeyed as soon as its bytes are seen."""

    transport: asyncio.Transport

    def __init__(self, server: "Server") -> None:
        self.streaming = self.pausing = False
        self.borrowing = False  # the serial port
        self.only: str | None = None  # the one type of message that it wants of the stream
        self.feeding: Feeding | None = None
        self.lease_s, self.heard_at = math.inf, time.monotonic()  # a pause ends after that long a silence
        self._server = server
        self._partial = b""
        self._requests: deque[bytes] = deque()
        self._stops = 0  # among those
        self._answering = False
        self._news, self._writable, self._ended = asyncio.Event(), asyncio.Event(), False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self.transport = transport
        self._writable.set()
        self._server.admit(self)

    def data_received(self, data: bytes) -> None:
        self.heard_at = time.monotonic()
        *lines, self._partial = (self._partial + data).split(b"\n")
        if len(self._partial) > MAX_REQUEST:  # it will be refused, so there is no need to wait for the rest
            lines, self._partial = [*lines, self._partial], b""
        if self.feeding:
            lines = self._pass_samples(self.feeding, lines)
        self._requests += lines
        if stops := sum(map(_is_stop, lines)):
            self._stops += stops
            self._server.on_stop()
        if len(self._requests) >= MAX_WAITING:
            self.transport.pause_reading()
        self._news.set()

    def _pass_samples(self, feeding: Feeding, lines: list[bytes]) -> list[bytes]:
        """Returns the other lines. Samples get no reply unless they are refused, which ends the connection."""
        try:
            if samples := [line for line in lines if line.startswith(b"[")]:
                feeding.take(samples)
        except InputError as error:
            self._send({"error": str(error), "bad_input": True})
            self.transport.close()
        return [line for line in lines if not line.startswith(b"[")]

    def eof_received(self) -> bool:
        self.data_received(b"\n" if self._partial else b"")
        self._ended = True
        if self.feeding:
            self.feeding.hang_up()
        return True  # it may still be waiting for its answers

    def connection_lost(self, error: Exception | None) -> None:
        """A reply that could not be sent closes the connection, and a stop may have come just before that."""
        with contextlib.suppress(OSError):
            self.data_received(os.read(self.transport.get_extra_info("socket").fileno(), MAX_UNREAD))
        self.eof_received()
        self._writable.set()

    def end_if_silent(self, now: float) -> bool:
        """It is cut off, so that a task which wakes again cannot carry on as if the hand were still paused."""
        if lapsed := self.pausing and not self._answering and now - self.heard_at > self.lease_s:
            self.pausing = self.borrowing = False
            self.transport.abort()
        return lapsed

    def pause_writing(self) -> None:
        self._writable.clear()

    def resume_writing(self) -> None:
        self._writable.set()

    async def serve(self) -> None:
        """Until it has sent its last request, or one that is too long."""
        while self._requests or not self._ended:
            if not self._requests:
                self.transport.resume_reading()
                self._news.clear()
                await self._news.wait()
                continue
            if len(line := self._requests.popleft()) > MAX_REQUEST:
                self._send({"error": f"A request is limited to {MAX_REQUEST} bytes."})
                return
            self._stops -= _is_stop(line)
            self._answering = True
            self._send(await self._reply(line))
            self._answering, self.heard_at = False, time.monotonic()
            await self._writable.wait()
            await asyncio.sleep(0.001)  # a flood of requests must leave the loop its time

    async def _reply(self, line: bytes) -> Message:
        if (request := _parse(line)) is None:
            return {"error": 'Send one JSON object a line, such as {"command": "status"}.'}
        if self._stops and request.get("command") == "resume":
            return {"error": "A stop was sent after this, and has already been obeyed."}
        try:
            return await self._server.answer(request, self)
        except EmghandError as error:
            return {"error": str(error), "bad_input": isinstance(error, InputError)}

    def _send(self, reply: Message) -> None:
        if not self.transport.is_closing():
            self.transport.write(encode({"type": "reply", "version": SOCKET_VERSION, **reply}))


def _parse(line: bytes) -> Message | None:
    try:
        request = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return request if isinstance(request, dict) else None


def _is_stop(line: bytes) -> bool:
    return b'"stop"' in line and len(line) <= MAX_REQUEST and (_parse(line) or {}).get("command") == "stop"


class Server:
    def __init__(self, answer: Callable[[Message, Peer], Awaitable[Message]], on_stop: Callable[[], None]) -> None:
        """`on_stop` is called for a stop at once, and `answer` when its turn comes."""
        self.answer, self.on_stop = answer, on_stop
        self._serving: dict[Peer, asyncio.Task[None]] = {}

    @property
    def peers(self) -> Collection[Peer]:
        return self._serving.keys()

    async def start(self, listener: socket.socket) -> None:
        self._server = await asyncio.get_running_loop().create_unix_server(lambda: Peer(self), sock=listener)

    def close(self) -> None:
        self._server.close()
        for peer in self.peers:
            peer.transport.abort()

    def broadcast(self, message: Message) -> None:
        """A reader that has fallen behind misses messages. It never holds us up."""
        line = encode(message)
        for peer in self.peers:
            transport = peer.transport
            wanted = peer.streaming and peer.only in (None, message["type"])
            if wanted and not transport.is_closing() and transport.get_write_buffer_size() < MAX_UNREAD:
                transport.write(line)

    def admit(self, peer: Peer) -> None:
        if len(self.peers) >= MAX_CLIENTS:
            # Make room rather than refuse: the newcomer may be bringing a stop.
            oldest = min(self.peers, key=lambda peer: (bool(peer.feeding), peer.pausing, peer.streaming))
            self._serving.pop(oldest).cancel()
            oldest.transport.abort()
        self._serving[peer] = asyncio.create_task(self._serve(peer))

    async def _serve(self, peer: Peer) -> None:
        try:
            await peer.serve()
        finally:
            self._serving.pop(peer, None)
            peer.transport.abort() if peer.transport.get_write_buffer_size() else peer.transport.close()
