"""The styles: each turns what the arm shows into an intent for the hand. Only this file knows them by name."""

from emghand.config.control import ControlSettings
from emghand.control.styles.pose import LatchStyle, PoseStyle
from emghand.control.styles.position import PositionStyle
from emghand.control.styles.style import Style
from emghand.control.styles.velocity import VelocityStyle

STYLES: dict[str, type[Style]] = {"pose": PoseStyle, "velocity": VelocityStyle, "position": PositionStyle}


def style_for(settings: ControlSettings) -> type[Style]:
    style = STYLES[settings.style]
    return LatchStyle if style is PoseStyle and settings.latch_until is not None else style
