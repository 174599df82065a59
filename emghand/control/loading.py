"""Makes the controller that the settings ask for."""

from emghand.config.control import ControlSettings
from emghand.control.base import BaseController
from emghand.control.direct import DirectController
from emghand.control.factory import controller_for
from emghand.control.model import load_model


def load_controller(settings: ControlSettings) -> BaseController:
    if not settings.needs_model:
        return DirectController(settings)
    controller = controller_for(load_model(settings.model), settings)
    controller.set_modes(settings)  # whichever kind of controller the model called for
    return controller
