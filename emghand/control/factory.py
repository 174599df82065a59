"""Picks the kind of controller that a model calls for."""

from emghand.config.control import ControlSettings
from emghand.control.base import BaseController
from emghand.control.controller import Controller
from emghand.control.events import EventController
from emghand.control.model import Model


def controller_for(model: Model, settings: ControlSettings | None = None) -> BaseController:
    return (EventController if model.manifest.event_history else Controller)(model, settings)
