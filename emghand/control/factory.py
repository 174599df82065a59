"""Picks the kind of controller that a model calls for."""

from emghand.config.control import ControlSettings
from emghand.control.base import BaseController
from emghand.control.controller import Controller
from emghand.control.direct import DirectController
from emghand.control.events import EventController
from emghand.control.model import Model, load_model


def controller_for(model: Model, settings: ControlSettings | None = None) -> BaseController:
    return (EventController if model.manifest.event_history else Controller)(model, settings)


def load_controller(settings: ControlSettings) -> BaseController:
    if not settings.needs_model:
        return DirectController(settings)
    controller = controller_for(load_model(settings.model), settings)
    controller.set_modes(settings)  # whichever kind of controller the model called for
    return controller
