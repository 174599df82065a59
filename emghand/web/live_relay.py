"""Follows the daemon's live stream, and keeps what the pages need of it."""

import threading
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np

from emghand.errors import EmghandError
from emghand.ipc.client import Client

POINTS_A_SECOND = 50  # about one for each pixel of a phone's trace
QUIET_S = 1.0  # the daemon sends its status ten times as often


class Relay:
    def __init__(self, socket: Path) -> None:
        self.status: dict[str, Any] | None = None  # None while the daemon cannot be reached
        self.decision: dict[str, Any] | None = None
        self._points: deque[tuple[int, list[float], float | None]] = deque(maxlen=10 * POINTS_A_SECOND)
        self._count = 0
        self._waiting: list[list[float]] = []
        self._socket = socket
        self._closing = threading.Event()
        threading.Thread(target=self._follow, name="relay", daemon=True).start()

    def close(self) -> None:
        self._closing.set()

    def points_after(self, number: int) -> list[tuple[int, list[float], float | None]]:
        """Each has its number, every channel's strength, and the level that the rest threshold is compared with."""
        return [point for point in self._points.copy() if point[0] > number]

    def _follow(self) -> None:
        while not self._closing.is_set():
            try:
                with Client(self._socket, QUIET_S) as client:
                    self.status = client.ask("stream")
                    while not self._closing.is_set() and (event := client.event(QUIET_S)):
                        self._take(event)
            except EmghandError:
                self._closing.wait(0.3)
            self.status = self.decision = None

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
