"""Runs a controller over a recording."""

from emghand.control.controller import Controller, Decision
from emghand.recordings.recording import Recording
from emghand.training.signal_spec import conform


def replay(recording: Recording, controller: Controller) -> list[tuple[float, Decision]]:
    """Each decision of a fresh controller, with the time of the newest sample that it used."""
    recording = conform(recording, controller.signal)
    times = recording.times
    return [(float(times[decision.sample]), decision) for decision in controller.push(recording.samples)]
