"""Timed tracks -> observations: pseudorange, carrier phase and Doppler at the receiver's epochs.

`form_ranges` then finds their slips, smooths them and combines frequencies.
"""

from receiver.observables._observations import (
    Antenna,
    Channel,
    Observations,
    ReceiverClock,
    code_range_m,
    measure_distortion,
    observe,
    rough_clock,
)
from receiver.observables._ranges import (
    Column,
    Ranges,
    choose_combinations,
    form_ranges,
    second_less_first_m,
)
from receiver.observables._stored import StoredObservations
from receiver.observables._windows import window_from

__all__ = [
    "Antenna", "Channel", "Column", "Observations", "Ranges", "ReceiverClock", "StoredObservations",
    "choose_combinations", "code_range_m", "form_ranges", "measure_distortion", "observe",
    "rough_clock", "second_less_first_m", "window_from",
]  # fmt: skip
