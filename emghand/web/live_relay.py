"""Follows the daemon's live stream while a page is open, and keeps what the pages need of it."""

import threading
import time
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np

from emghand.errors import EmghandError
from emghand.ipc.client import Client

POINTS_A_SECOND = 50  # about one for each pixel of a phone's trace
QUIET_S = 1.0  # the daemon sends its status ten times as often
UNWATCHED_S = 2.0  # with no page for this long, the daemon is spared the work of streaming


class Relay:
    def __init__(self, socket: Path) -> None:
        self.status: dict[str, Any] | None = None  # None while the daemon cannot be reached
        self.decision: dict[str, Any] | None = None
        self._points: deque[tuple[int, list[float], float | None]] = deque(maxlen=10 * POINTS_A_SECOND)
        self._count = 0
        self._waiting: list[list[float]] = []
        self._socket = socket
        self._closing, self._wanted, self._tried = threading.Event(), threading.Event(), threading.Event()
        self._watched_at = 0.0
        threading.Thread(target=self._follow, name="relay", daemon=True).start()

    def close(self) -> None:
        self._closing.set()
        self._wanted.set()

    def watch(self) -> bool:
        """Each page calls this for every frame. Returns whether `status` can be believed yet."""
        self._watched_at = time.monotonic()
        self._wanted.set()
        return self._tried.is_set()

    def points_after(self, number: int) -> list[tuple[int, list[float], float | None]]:
        """Each has its number, every channel's strength, and the level that the rest threshold is compared with."""
        return [point for point in self._points.copy() if point[0] > number]

    def _follow(self) -> None:
        while self._wanted.wait() and not self._closing.is_set():
            try:
                self._stream()
            except EmghandError:
                self._closing.wait(0.3)
            if self._is_watched():
                self._tried.set()
            else:
                self._tried.clear()
                self._wanted.clear()
                self._points.clear()
            self.status = self.decision = None

    def _stream(self) -> None:
        with Client(self._socket, QUIET_S) as client:
            self.status = client.ask("stream")
            self._tried.set()
            while self._is_watched() and (event := client.event(QUIET_S)):
                self._take(event)

    def _is_watched(self) -> bool:
        return not self._closing.is_set() and time.monotonic() - self._watched_at < UNWATCHED_S

    def _take(self, event: dict[str, Any]) -> None:
        if event["type"] == "status":
            self.status = event
        elif event["type"] == "decision":
            self.decision = event
        elif self.status:
            self._add_samples(event["values"], self.status)

    def _add_samples(self, rows: list[list[float]], status: dict[str, Any]) -> None:
        link = status["link"] or {}
        size = max(1, round((link.get("rate") or status["rate_hz"] or 1000) / POINTS_A_SECOND))
        raw = (link.get("kind") or status["signal"]) == "raw"
        self._waiting = [row for row in self._waiting if len(row) == len(rows[0])] + rows
        while len(self._waiting) >= size:
            block, self._waiting = np.array(self._waiting[:size]), self._waiting[size:]
            strength = np.abs(block - block.mean(axis=0) if raw else block).mean(axis=0)
            self._count += 1
            level = self.decision["level"] if self.decision else None
            self._points.append((self._count, strength.round(3).tolist(), level))
