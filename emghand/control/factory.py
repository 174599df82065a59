"""Makes the controller that a model or the settings call for."""

from emghand.config.control import ControlSettings
from emghand.control.controller import Controller
from emghand.control.direct import DirectReader
from emghand.control.model import Model, load_model
from emghand.control.pattern import EventReader, PatternReader
from emghand.control.styles import style_for


def controller_for(model: Model, settings: ControlSettings | None = None) -> Controller:
    # Given a model, direct mode's settings do not apply.
    settings = (settings or ControlSettings()).model_copy(update={"mode": "pattern"})
    reader = EventReader if model.manifest.event_history else PatternReader
    return Controller(reader(model, style_for(settings).reading(settings)), settings)


def load_controller(settings: ControlSettings) -> Controller:
    if settings.needs_model:
        return controller_for(load_model(settings.model), settings)
    style = style_for(settings)
    return Controller(DirectReader(style.reading(settings), quick=style.by_degrees), settings)
