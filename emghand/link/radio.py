"""Bluetooth sensors, through bleak. A thread of its own finds one, starts it, and passes on what it sends."""

import asyncio
import contextlib
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any

from bleak import BleakClient, BleakScanner
from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from bleak.exc import BleakError
from dbus_fast import BusType, DBusError, Message, MessageType, unpack_variants
from dbus_fast.aio import MessageBus
from dbus_fast.errors import AuthError, InvalidAddressError

from emghand.config.service_settings import RADIO
from emghand.link.radio_packets import SENSORS, Sensor, sensor_advertised, sensor_with
from emghand.link.source import PortError, Relay
from emghand.text import printable

SCAN_S, CONNECT_S, CLOSE_S = 5.0, 15.0, 3.0
NAMESAKE_S = 1.0  # a scan for a name goes on for this long, since a room may hold two sensors that share it
MUTE_S = 5.0  # a connection that brings nothing for this long is made afresh, and so its sensor is started again
WRITE_BYTES = 20  # fits the smallest packet that Bluetooth allows
NO_BLUEZ = (
    "Bluetooth is not running on this machine. Run `sudo apt install bluez; sudo systemctl enable --now bluetooth`."
)
NO_ADAPTER = (
    "This machine has no Bluetooth adapter. Plug one in, or take `dtoverlay=disable-bt` out of a Pi's config.txt."
)
SWITCHED_OFF = "The Bluetooth adapter is switched off. Run `sudo rfkill unblock bluetooth; bluetoothctl power on`."
DENIED = (
    "This user has no permission to use Bluetooth. Run `sudo usermod -aG bluetooth $USER` and log in again. For the "
    "service, run deploy/install.sh again."
)
_FAILURES = (BleakError, DBusError, AuthError, InvalidAddressError, OSError, EOFError)

Seen = dict[str, tuple[BLEDevice, Sequence[str]]]  # by address, with the services that each advertises


class Radio(Relay):
    """`path` is `ble:NAME`, or for two MyoWare shields `ble:NAME,NAME`. An address can stand for a name."""

    slow = True

    def __init__(self, path: str) -> None:
        super().__init__(path)
        self._names = [name.strip() for name in path.removeprefix(RADIO).split(",")]
        self._ready, self._heard_at = Future[None](), 0.0
        self._loop, self._unsent = asyncio.new_event_loop(), asyncio.Queue[bytes](maxsize=8)
        self._task = self._loop.create_task(self._stay_connected())
        self._thread = threading.Thread(target=self._run, name="radio")
        self._thread.start()

    def connect(self) -> None:
        self._ready.result()

    def write(self, data: bytes) -> None:
        if data and self.protocol is None:
            self._soon(lambda: None if self._unsent.full() else self._unsent.put_nowait(data))

    def close(self) -> None:
        if not self.closed:  # a second cancel would cut the disconnection short
            super().close()
            self._soon(self._task.cancel)

    def wait_closed(self) -> None:
        self._thread.join()

    def _soon(self, action: Callable[[], object]) -> None:
        with contextlib.suppress(RuntimeError):  # the connection has ended already
            self._loop.call_soon_threadsafe(action)

    def _run(self) -> None:
        async def outcome() -> None:
            await self._task

        why = self._lost()
        try:
            with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
                runner.run(outcome())
        except PortError as error:
            why = error
        except (asyncio.CancelledError, *_FAILURES) as error:
            why = _explain(error, self.path)
        finally:
            self.end(why)
            if not self._ready.done():
                self._ready.set_exception(why)

    def _lost(self) -> PortError:
        advice = "Bring it nearer, and check its battery. It is connected again when it returns."
        return PortError("radio_absent", f"The connection to {printable(self.path)} has dropped. {advice}")

    async def _stay_connected(self) -> None:
        devices = await _find(self._names)
        clients = [BleakClient(device, lambda _: self.end(self._lost()), timeout=CONNECT_S) for device in devices]
        try:
            for client in clients:
                await client.connect()
            sensor = self._identify(clients)
            self.protocol, self.stable_name = sensor.protocol, RADIO + ",".join(one.address for one in devices)
            for number, client in enumerate(clients):
                await self._start(client, number, sensor)
            self._heard_at = time.monotonic()
            self._ready.set_result(None)
            await self._speak(clients[0], sensor)
        finally:
            leaving = [asyncio.wait_for(client.disconnect(), CLOSE_S) for client in clients]
            await asyncio.gather(*leaving, return_exceptions=True)

    def _identify(self, clients: list[BleakClient]) -> Sensor:
        kinds = {sensor_with([one.uuid for one in client.services.characteristics.values()]) for client in clients}
        if None in kinds or (kind := kinds.pop()) is None:
            known = ", ".join(kind.title for kind in SENSORS)
            raise PortError("wrong_stream", f"{printable(self.path)} is none of these: {known}. Check serial.port.")
        if kinds or len(clients) > kind.most:
            raise PortError("wrong_stream", "Name one Bluetooth sensor in serial.port, or two MyoWare shields.")
        return kind(len(clients))

    async def _start(self, client: BleakClient, device: int, sensor: Sensor) -> None:
        def hear(characteristic: BleakGATTCharacteristic, packet: bytearray) -> None:
            self._heard_at, turn = time.monotonic(), sensor.data.index(characteristic.uuid)
            self.pass_on(sensor.decode(bytes(packet), device, turn, self._heard_at))

        for characteristic in sensor.data:
            await client.start_notify(characteristic, hear)
        for command in sensor.start:
            await client.write_gatt_char(str(sensor.commands), command, response=True)

    async def _speak(self, client: BleakClient, sensor: Sensor) -> None:
        """Until the connection drops or goes mute."""
        commands = client.services.get_characteristic(sensor.commands) if sensor.commands else None
        while not self.ended and time.monotonic() - self._heard_at < MUTE_S:
            with contextlib.suppress(TimeoutError):
                data = await asyncio.wait_for(self._unsent.get(), MUTE_S / 5)
                for at in range(0, len(data), WRITE_BYTES):
                    if commands:
                        await client.write_gatt_char(
                            commands, data[at : at + WRITE_BYTES], "write" in commands.properties
                        )


def sensors_in_reach() -> list[str]:
    """A line for each, which begins with what to give as the port. It connects to none."""
    try:
        seen = asyncio.run(_scan(lambda seen: False))
    except _FAILURES as error:
        raise _explain(error, "Bluetooth") from error
    names = [device.name for device, _ in seen.values()]
    return sorted(
        printable(f"{RADIO}{device.name if device.name and names.count(device.name) == 1 else address}  ({kind.title})")
        for address, (device, services) in seen.items()
        if (kind := sensor_advertised(device.name or "", services))
    )


async def _find(names: list[str]) -> list[BLEDevice]:
    def called(name: str, seen: Seen) -> list[BLEDevice]:
        return [device for address, (device, _) in seen.items() if name == device.name or name.upper() == address]

    def enough(seen: Seen) -> bool:
        waited = time.monotonic() - began >= NAMESAKE_S
        return all(name.upper() in seen or (waited and called(name, seen)) for name in names)

    began = time.monotonic()
    seen = await _scan(enough)
    for name in names:
        if not (found := called(name, seen)):
            advice = (
                "Switch it on, bring it near, and close any app that has it. `emghand detect --port ble:` lists them."
            )
            raise PortError("radio_absent", f"No Bluetooth sensor called {printable(name)} is in reach. {advice}")
        if len(found) > 1:
            choices = " or ".join(RADIO + device.address for device in found)
            raise PortError(
                "radio_absent", f"Several sensors are called {printable(name)}. Set serial.port to {choices}."
            )
    return [called(name, seen)[0] for name in names]


async def _scan(enough: Callable[[Seen], bool]) -> Seen:
    def note(device: BLEDevice, advertised: AdvertisementData) -> None:
        seen[device.address] = device, advertised.service_uuids

    # A process that was killed leaves its sensor connected, and a connected sensor does not advertise.
    seen: Seen = {
        known["Address"]: (
            BLEDevice(known["Address"], known.get("Name"), {"path": path, "props": known}),
            known.get("UUIDs", ()),
        )
        for path, known in (await _known_devices()).items()
        if known.get("Connected")
    }
    if not enough(seen):
        end = time.monotonic() + SCAN_S
        async with BleakScanner(note):
            while not enough(seen) and time.monotonic() < end:
                await asyncio.sleep(0.05)
    return seen


async def _known_devices() -> dict[str, dict[str, Any]]:
    """Asks BlueZ itself, which also shows exactly what is missing when Bluetooth cannot be used."""
    bus = await MessageBus(bus_type=BusType.SYSTEM).connect()
    try:
        question = Message("org.bluez", "/", "org.freedesktop.DBus.ObjectManager", "GetManagedObjects")
        reply = await asyncio.wait_for(bus.call(question), SCAN_S)
    finally:
        bus.disconnect()
    if reply.message_type is MessageType.ERROR:
        raise PortError("radio_denied", DENIED) if _is_denial(reply.error_name) else PortError("radio_off", NO_BLUEZ)
    objects = unpack_variants(reply.body[0])
    adapters = [one["org.bluez.Adapter1"] for one in objects.values() if "org.bluez.Adapter1" in one]
    if not any(adapter.get("Powered") for adapter in adapters):
        raise PortError("radio_off", SWITCHED_OFF if adapters else NO_ADAPTER)
    return {path: one["org.bluez.Device1"] for path, one in objects.items() if "org.bluez.Device1" in one}


def _is_denial(error: object) -> bool:
    return isinstance(error, PermissionError | AuthError) or "AccessDenied" in f"{error} {getattr(error, 'type', '')}"


def _explain(error: BaseException, path: str) -> PortError:
    if _is_denial(error):
        return PortError("radio_denied", DENIED)
    if isinstance(error, FileNotFoundError | ConnectionRefusedError | InvalidAddressError):
        return PortError("radio_off", NO_BLUEZ)
    cause = printable(str(error) or "it does not answer")
    return PortError(
        "radio_absent", f"Cannot reach {printable(path)}: {cause}. Bring it nearer, and check its battery."
    )
