"""What precise products of any origin tell of a satellite: its state, and its signals' biases."""

from typing import NamedTuple, Protocol

from receiver.signals import Band
from receiver.support.arrays import Floats, Integers


class PreciseState(NamedTuple):
    """By instant. Position and clock are NaN where the products do not cover it."""

    position_m: Floats
    velocity_mps: Floats
    clock_s: Floats
    """With the relativistic term, and without any group delay."""
    clock_drift: Floats
    sigma_m: Floats
    """Of the range that orbit and clock give together."""
    issue: Integers
    """Changes wherever their error may jump."""


class Products(Protocol):
    name: str
    is_centre_of_mass: bool
    """Otherwise positions are those of the antenna's phase centre."""

    def state(self, satellite: str, origin_s: int, sent_s: Floats) -> PreciseState:
        """At the system times `origin_s + sent_s`, in the ECEF axes of each."""

    def biases_m(
        self, satellite: str, band: Band, code: str, times_s: Floats
    ) -> tuple[Floats, Floats]:
        """To subtract from the code and the carrier of a RINEX code such as 1C; NaN if unknown.

        `times_s` counts from 1980.
        """

    def span_s(self) -> tuple[float, float]:
        """The first and last time that is covered."""
