"""Every fault and warning, with its likely cause and next step. docs/faults.md says what the hand does in each."""

from dataclasses import dataclass

SERVO_NOISE_REMEDY = (
    "Give the servos a supply and a ground wire of their own, put a large capacitor across it, and keep the sensor "
    "leads away from them."
)
REST_STEP_REMEDY = "Sweat or a shifted socket does this: dry the skin, and seat that electrode"
MESSAGES = {
    "silent": "No samples are arriving. The board may have hung or lost power: check its cable and its sketch, "
    "or run `emghand detect`.",
    "garbage": "Bytes arrive, but no samples. Run `emghand detect`, or check serial.baud, serial.protocol and "
    "serial.adc_max.",
    "too_slow": "The sketch prints only every {ms:.0f} ms, which is too slow to follow a muscle. Remove the "
    "`delay({delay})` from its loop(), or make it `delay(2)`, and use `Serial.begin(115200)`.",
    "no_feeder": "No program is feeding samples. Start one that uses `emghand.client.Feed`, or `emghand feed`.",
    "port_lent": "The port is lent to `emghand detect`. The hand carries on when that ends.",
    "wrong_version": "The board speaks protocol version {version}. Flash the firmware that came with this emghand.",
    "frames_lost": "Too many frames are lost to fill a window. Try a shorter USB cable, away from the servos.",
    "board_reset": "The Arduino restarted ({cause}). If this repeats, keep the servos off its power supply.",
    "backlog": "A backlog of samples {ms:.0f} ms old was dropped. Look for what is overloading the Pi.",
    "wrong_rate": "Samples arrive at {measured:.0f} Hz, not {expected:g} Hz. Check the sketch's timing and baud rate, "
    "or record and train again at this rate.",
    "sensor_railed": "Channel {channel} is stuck at the rail. Press its electrodes down, or lower its gain.",
    "sensor_stuck": "Channel {channel} jumps or lies at a level that no muscle makes. Use battery power or the USB "
    "isolator, and check that sensor's ground wire. If it stays, replace the sensor.",
    "sensor_dead": "Channel {channel} is dead: it does not move. Check that sensor's power switch and signal wire.",
    "sensor_hum": "Channel {channel} is swamped by mains hum. Renew its reference electrode, and use battery power or "
    "the USB isolator.",
    "sensor_clipping": "Channel {channel} is at the top of its range. If you are squeezing hard, turn its gain down "
    "when you can. If your arm is relaxed, stop the hand and press that sensor's electrodes down.",
    "sensor_quiet": "Channel {channel} has shown nothing while the others worked. Check that sensor's power switch "
    "and signal wire.",
    "sensor_alone": "Channel {channel} has kept this grip going all by itself. If your arm is relaxed, stop the hand "
    "and resume, to take today's levels for rest.",
    "rest_high": "Channel {channel} has not looked relaxed for a while. If your arm is relaxed, dry the skin and seat "
    "that electrode, or resume to take today's levels for rest.",
    "rest_drift": "Channel {channel}'s rest level has drifted up to {level:.3g}. "
    f"{REST_STEP_REMEDY}. Then resume or refit.",
    "rest_step": "Channel {channel}'s rest level has stepped up to {level:.3g}. "
    f"{REST_STEP_REMEDY}. Then resume or refit.",
    "rest_taken": "Channel {channel}'s rest level has stepped up to {level:.3g}, and that is now taken for rest. "
    f"{REST_STEP_REMEDY} when you can.",
    "servo_noise": f"Servo noise reaches the sensors when the hand moves, so a new grip waits. {SERVO_NOISE_REMEDY} "
    "`emghand doctor --servo-noise` measures it.",
    "held_too_long": "A grip passed safety.max_hold_s, and stalled servos overheat. Relax the arm to carry on.",
    "stall_heat": "The hand has been closed for a long time. If it is holding something, its servos may be getting "
    "hot: this is an estimate, and nothing measures their heat. Open the hand for a minute when you can.",
    "monitor_lost": "The current monitor cannot be read ({error}), so nothing limits the servos' power and the battery "
    "is not watched. Check its wires, and run `emghand doctor`.",
    "monitor_range": "The servos draw more than the {amps:.1f} A that the monitor can measure, so the fingers stop "
    "closing there. For a firmer grip, fit a smaller shunt and set power.shunt_ohms, or use an INA260.",
    "over_power": "The open hand draws {watts:.0f} W, which is over power.max_watts, so it will not close. Look for a "
    "jammed finger or a short, and check power.shunt_ohms.",
    "letting_go": "Put down what you hold. Unless this fault ends, the hand will let go in a few seconds.",
    "held_frozen": "The hand is frozen, so it keeps holding through this fault. Put down what you hold before you "
    "unfreeze it.",
    "held_for_button": "The hand keeps holding through this fault. Put down what you hold, then press its button to "
    "open it.",
    "slow_opening": "The signal to open rose too slowly to be a muscle, so the hand stays closed. To open it, relax "
    "and then contract briskly. If your arm is relaxed, dry the skin and seat that electrode.",
    "supply_off": "The servos have no power. Switch it on, and they will start one at a time. If it is on, check the "
    "fuse and the monitor's wires; `emghand resume` carries on regardless.",
    "battery_low": "The battery is low. Charge or change it soon.",
    "battery_flat": "The battery is nearly flat, so the hand will open but takes no new grip. Charge or change it now.",
    "battery_unknown": "The monitor reads {volts:.1f} V, which does not fit this battery of {cells} cells. Check "
    "power.battery and power.cells, and that the monitor sits before the servos' converter.",
    "fitting_kept": "The hand is running on its last fitting that worked, because its files cannot be used. "
    "`emghand models --back` puts that fitting back in them. The cause: {cause}",
    "loop_hung": "The control loop hung, so the pulses were turned off. Look for what is overloading the Pi.",
}


@dataclass(frozen=True)
class Fault:
    code: str
    message: str


def fault(code: str, **details: object) -> Fault:
    return Fault(code, MESSAGES[code].format(**details))


def too_slow(pace_s: float) -> Fault:
    """People write round delays, and the rest of a loop adds a little."""
    return fault("too_slow", ms=1000 * pace_s, delay=round(float(f"{1000 * pace_s:.1e}")))
