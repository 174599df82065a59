"""A stand-in for BlueZ on a private D-Bus, which the real bleak talks to. It needs the `dbus-daemon` program."""

import asyncio
import itertools
import subprocess
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

from emghand.bench.radio_sensors import RadioSensor

ADAPTER, DEVICE, CHARACTERISTIC = "/org/bluez/hci0", "org.bluez.Device1", "org.bluez.GattCharacteristic1"
BURSTS_S = (0.0075, 0.015, 0.03, 0.015) * 15 + (0.1,)  # a Myo's packets have been seen to come 101 ms apart
CONFIG = """<busconfig><listen>unix:path={socket}</listen><policy context="default">
<allow own="*"/><allow receive_sender="*"/><allow send_destination="*"/>{more}</policy></busconfig>"""
SIGNATURES = {bool: "b", int: "n", str: "s", list: "as", bytes: "ay"}


def _typed(**values: Any) -> dict[str, Variant]:
    return {
        key: Variant("o" if key in ("Adapter", "Device", "Service") else SIGNATURES[type(value)], value)
        for key, value in values.items()
    }


class Bluez:
    """Give a process `env`, and it sees these sensors. `adapter` is on, off, none or denied."""

    def __init__(self, folder: Path, sensors: Sequence[RadioSensor], adapter: str = "on") -> None:
        self.env, self._adapter = {"DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={folder}/bus"}, adapter
        self._sensors = {f"{ADAPTER}/dev_{one.address.replace(':', '_')}": one for one in sensors}
        self._notifying: set[str] = set()
        self._due: dict[str, float] = {}  # of each connected sensor's next packet
        self._config, self._up, self._ended = folder / "bus.conf", threading.Event(), False
        more = '<deny send_destination="org.bluez"/>' * (adapter == "denied")
        self._config.write_text(CONFIG.format(socket=folder / "bus", more=more))

    def __enter__(self) -> Self:
        command = ["dbus-daemon", "--nofork", "--print-address", f"--config-file={self._config}"]
        self._daemon = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        assert self._daemon.stdout and self._daemon.stdout.readline(), "dbus-daemon did not start"
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), daemon=True)
        self._thread.start()
        self._up.wait(60)
        return self

    def __exit__(self, *error: object) -> None:
        self._ended = True
        self._thread.join()
        self._daemon.terminate()
        self._daemon.communicate()

    async def _serve(self) -> None:
        self._bus = await MessageBus(self.env["DBUS_SYSTEM_BUS_ADDRESS"]).connect()
        self._bus.add_message_handler(self._answer)
        await self._bus.request_name("org.bluez")
        self._up.set()
        pauses = itertools.cycle(BURSTS_S)
        while not self._ended:
            await asyncio.sleep(next(pauses))
            for path, sensor in self._sensors.items():
                self._step(path, sensor)
        self._bus.disconnect()

    def _step(self, path: str, sensor: RadioSensor) -> None:
        if sensor.connected and not sensor.in_reach:
            self._set_connected(path, False)
        elif sensor.in_reach and not sensor.connected:
            self._announce(path, DEVICE, RSSI=-40 - int(time.monotonic() * 100) % 20)
        while sensor.connected and self._due[path] <= time.monotonic():
            self._due[path] += sensor.samples / sensor.source.rate
            for uuid, data in sensor.packets():
                if (own := self._characteristics(path)[uuid]) in self._notifying:
                    self._announce(own, CHARACTERISTIC, Value=data)

    def _answer(self, call: Message) -> Message | None:
        if call.message_type is not MessageType.METHOD_CALL:
            return None
        path = str(call.path)
        match call.member:
            case "GetManagedObjects":
                return Message.new_method_return(call, "a{oa{sa{sv}}}", [self._objects()])
            case "Connect" if not self._sensors[path].in_reach:
                return Message.new_error(call, "org.bluez.Error.Failed", "Page timeout")
            case "Connect" | "Disconnect":
                self._set_connected(path, call.member == "Connect")
            case "StartNotify":
                self._notifying.add(path)
            case "WriteValue":
                self._sensors[path.partition("/service")[0]].heard.append(bytes(call.body[0]))
        return Message.new_method_return(call)

    def _set_connected(self, path: str, connected: bool) -> None:
        sensor, self._due[path] = self._sensors[path], time.monotonic()
        sensor.connected, sensor.heard = connected, []
        sensor.connections += connected
        self._notifying -= {*self._characteristics(path).values()}
        self._announce(path, DEVICE, Connected=connected, ServicesResolved=connected)

    def _announce(self, path: str, interface: str, **values: Any) -> None:
        body = [interface, _typed(**values), []]
        self._bus.send(
            Message.new_signal(path, "org.freedesktop.DBus.Properties", "PropertiesChanged", "sa{sv}as", body)
        )

    def _characteristics(self, path: str) -> dict[str, str]:
        sensor = self._sensors[path]
        return {uuid: f"{path}/service0001/char{n:04x}" for n, uuid in enumerate((*sensor.notifies, *sensor.takes), 2)}

    def _objects(self) -> dict[str, dict[str, dict[str, Variant]]]:
        if self._adapter == "none":
            return {}
        found = {ADAPTER: {"org.bluez.Adapter1": _typed(Powered=self._adapter != "off", Roles=["central"])}}
        for path, one in self._sensors.items():
            state = {"Connected": one.connected, "ServicesResolved": one.connected, "Paired": False}
            names = {"Address": one.address, "Name": one.name, "Alias": one.name}
            found[path] = {DEVICE: _typed(Adapter=ADAPTER, UUIDs=[one.service], **names, **state)}
            service = f"{path}/service0001"
            found[service] = {"org.bluez.GattService1": _typed(UUID=one.service, Device=path, Primary=True)}
            for uuid, own in self._characteristics(path).items():
                flags = ["notify" if uuid in one.notifies else "write"]
                found[own] = {CHARACTERISTIC: _typed(UUID=uuid, Service=service, Flags=flags, Value=b"")}
        return found
