"""The emulated parts, from inside the machine: the servo chip, the pins and the Arduino. It uses nothing of emghand."""

import ctypes
import math
import os
import struct
import subprocess
import threading
import time
import tty
from array import array
from binascii import crc_hqx
from contextlib import suppress
from pathlib import Path

PARTS = Path("/sys/kernel/debug/pi_parts")
GADGET = Path("/sys/kernel/config/usb_gadget/uno")
SIGNAL = Path("/mnt/signal")
RATE, CHANNELS, SAMPLES_A_FRAME = 1000, 3, 5
FRAME_BYTES = 2 * CHANNELS * SAMPLES_A_FRAME
BOOTLOADER_S = 1.6
GLIDE_S = 0.06
IN_OPEN, IN_CLOSE_WRITE = 0x20, 0x08


def pulses() -> list[float]:
    """The first six channels' pulses in microseconds, from the chip's registers. 0 is off."""
    registers = (PARTS / "registers").read_bytes()
    asleep, tick_us = registers[0] & 0x10, (registers[254] + 1) / 25
    edges = struct.iter_unpack("<HH", registers[6:30])
    return [0 if asleep or off & 0x1000 else (off - on) % 4096 * tick_us for on, off in edges]


def pin_is_high(pin: int) -> bool:
    """A pin that nobody drives counts as high, as OE is with its pull-up."""
    driven, levels = (int((PARTS / name).read_text()) >> pin & 1 for name in ("driven", "levels"))
    return bool(levels or not driven)


def press(pin: int, down: bool) -> None:
    (PARTS / "pulled_low").write_text(str(down << pin))


def frame(kind: int, payload: bytes) -> bytes:
    body = bytes((1, kind, len(payload), 0xFF ^ 1 ^ kind ^ len(payload))) + payload
    return b"\xa5\x5a" + body + struct.pack("<H", crc_hqx(body, 0xFFFF))


class Arduino:
    """A USB device with an Uno's numbers. Opening its port resets it; after its bootloader it sends frames."""

    def __init__(self) -> None:
        self.sent_to_bootloader = b""
        self._rest = self._playing = (SIGNAL / "rest").read_bytes()
        self._at = self._count = 0
        self._resting = True
        self._starts_at: float | None = None
        self._port: int | None = None
        self._lock = threading.Lock()
        _make_gadget()
        libc = ctypes.CDLL(None)
        self._opens = libc.inotify_init1(os.O_NONBLOCK)  # a gadget is not told of DTR, so watch the host's device
        libc.inotify_add_watch(self._opens, b"/dev", IN_OPEN | IN_CLOSE_WRITE)
        threading.Thread(target=self._run, daemon=True).start()

    def play(self, name: str) -> None:
        """Play one of the files in SIGNAL, and rest after it."""
        data = (SIGNAL / name).read_bytes()
        with self._lock:
            self._switch(data)

    @property
    def resting(self) -> bool:
        return self._resting

    def _switch(self, data: bytes) -> None:
        """Glide from the last sample to the new signal, as an envelope's filter would."""
        last = struct.unpack_from(f"<{CHANNELS}h", self._playing, max(0, self._at - 2 * CHANNELS))
        start = array("h", data[: 2 * CHANNELS * RATE // 2])
        steps = [old - new for old, new in zip(last, start, strict=False)]
        for at in range(len(start) * any(steps)):
            start[at] = max(0, start[at] + round(steps[at % CHANNELS] * math.exp(-(at // CHANNELS) / RATE / GLIDE_S)))
        self._playing, self._at, self._resting = start.tobytes() + data[2 * len(start) :], 0, data == self._rest

    def plug_in(self) -> None:
        (GADGET / "UDC").write_text("dummy_udc.0")
        port = os.open("/dev/ttyGS0", os.O_RDWR | os.O_NONBLOCK | os.O_NOCTTY)
        tty.setraw(port)
        self._port = port

    def unplug(self) -> None:
        with self._lock:
            port, self._port, self._starts_at = self._port, None, None
        (GADGET / "UDC").write_text("\n")
        os.close(port or -1)

    def _run(self) -> None:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(60))  # it stands for hardware, which never waits
        while True:
            time.sleep(SAMPLES_A_FRAME / RATE)
            with self._lock:
                self._follow_opens()
                if self._port is not None and self._starts_at is not None:
                    with suppress(OSError):
                        self._talk(self._port, time.monotonic() - self._starts_at)

    def _follow_opens(self) -> None:
        with suppress(BlockingIOError):
            events = os.read(self._opens, 65536)
            while events:
                _, mask, _, size = struct.unpack_from("iIII", events)
                if events[16 : 16 + size].startswith(b"ttyACM"):
                    self._starts_at, self._count = time.monotonic() + BOOTLOADER_S if mask & IN_OPEN else None, 0
                events = events[16 + size :]

    def _talk(self, port: int, running_s: float) -> None:
        with suppress(BlockingIOError):
            heard = os.read(port, 4096)
            self.sent_to_bootloader += heard if -BOOTLOADER_S + 0.1 < running_s < 0 else b""
        data = b""
        while self._count + SAMPLES_A_FRAME <= running_s * RATE:
            if self._count % 250 == 0:
                data += frame(0x01, struct.pack("<IBBBBHB", RATE * 1000, CHANNELS, 0, 10, 2, 0, 0))
            if self._at + FRAME_BYTES > len(self._playing):
                self._switch(self._rest)
            values = self._playing[self._at : self._at + FRAME_BYTES]
            data += frame(0x02, struct.pack("<IB", self._count, CHANNELS) + values)
            self._at += FRAME_BYTES
            self._count += SAMPLES_A_FRAME
        os.write(port, data)


def _make_gadget() -> None:
    subprocess.run(["modprobe", "-a", "dummy_hcd", "libcomposite", "usb_f_acm"], check=True)
    if not os.path.ismount("/sys/kernel/config"):
        subprocess.run(["mount", "-t", "configfs", "none", "/sys/kernel/config"], check=False)
    for folder in ("strings/0x409", "configs/c.1", "functions/acm.0"):
        (GADGET / folder).mkdir(parents=True)
    names = {"manufacturer": "Arduino", "product": "Uno", "serialnumber": "1"}
    for name, value in {"idVendor": "0x2341", "idProduct": "0x0043"}.items():
        (GADGET / name).write_text(value)
    for name, value in names.items():
        (GADGET / "strings/0x409" / name).write_text(value)
    (GADGET / "configs/c.1/acm.0").symlink_to(GADGET / "functions/acm.0")
