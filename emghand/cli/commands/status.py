"""emghand status"""

import json
from typing import TYPE_CHECKING, Any

import click

from emghand.cli.printing import figure, print_table
from emghand.cli.settings_options import running_hand_options

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource


@click.command()
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@running_hand_options
def command(as_json: bool, source: "SettingsSource") -> None:
    """Ask the running daemon how it is."""
    from emghand.ipc.stopping import tell

    status = tell(source, "status")
    if as_json:
        click.echo(json.dumps(status, indent=2))
        return
    counters, link = status["counters"], status["link"]
    rows = {
        "state": status["state"] + (" (paused for fitting)" if status["paused"] else ""),
        "fault": status["fault"],
        "advice": status["advice"],
        "warning": " ".join(warning["message"] for warning in status["warnings"]),
        "gesture": f"{status['gesture']}, pulses {_pulses(status)}" + ", may be holding something" * status["holding"],
        "grip": status["selected_grip"] and "{selected_grip}, {closure:.0%} closed".format(**status),
        "steering": status["wrist"] and status["steering"],
        "frozen": status["frozen"] and "the muscles are ignored until `emghand unfreeze`",
        "angles": ", ".join(f"{name} {at:.0f}" for name, at in status["angles"].items()) + f" ({status['angles_are']})",
        "pressing": ", ".join(status["pressing"]),
        "power": _power(status["power"]),
        "link": link and f"{status['port']}, {link['protocol']}, measured at {figure(status['rate_hz'])} Hz",
        "channels": ", ".join(f"{n} {verdict}" for n, verdict in enumerate(status["signal_quality"], 1)),
        "samples": "{samples} read, {lost_samples} lost, {stale_samples} stale; {damaged} damaged".format(**counters),
        "latency": ", ".join(f"{name} {figure(ms, 2)}" for name, ms in status["latency_ms"].items()) + " ms",
    }
    print_table([row for row in rows.items() if row[1]], left=2)


def _pulses(status: dict[str, Any]) -> str:
    if not status["pulses"]:
        return "off"
    return "on" if status["servo_board"] == "ok" else "may be on, since the servo board does not answer"


def _power(power: dict[str, Any] | None) -> str | None:
    if power is None:
        return None
    battery = "" if power["battery"] is None else f", battery about {100 * power['battery']:.0f} %"
    return f"{power['volts']:.2f} V, {power['amps']:.2f} A{battery}"
