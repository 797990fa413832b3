"""Navigation data -> where a satellite is, what its clock reads, and what the air delays."""

from receiver.models import precise
from receiver.models._atmosphere import atmosphere
from receiver.models._group_delay import Combination, group_delay_s
from receiver.models._has import HasProducts
from receiver.models._ionosphere import (
    METRES_PER_TECU,
    Sky,
    choose_model,
    disturbance,
    shell_obliquity,
)
from receiver.models._orbit import (
    line_of_sight,
    position_and_clock,
    rotate_with_earth,
    satellite_state,
)
from receiver.models._precise_state import Products

__all__ = [
    "METRES_PER_TECU", "Combination", "HasProducts", "Products", "Sky", "atmosphere",
    "choose_model", "disturbance", "group_delay_s", "line_of_sight", "position_and_clock",
    "precise", "rotate_with_earth", "satellite_state", "shell_obliquity",
]  # fmt: skip
