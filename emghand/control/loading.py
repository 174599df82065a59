"""Makes the controller that the settings ask for."""

from emghand.config.control import ControlSettings
from emghand.control.base import BaseController
from emghand.control.factory import controller_for
from emghand.control.model import load_model


def load_controller(settings: ControlSettings) -> BaseController:
    return controller_for(load_model(settings.model), settings)
