"""Navigation data. Times are GPS seconds from 1980, with the week already resolved."""

import dataclasses
import enum
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from receiver.signals import Message
from receiver.support.arrays import Records

CNAV_FIT_INTERVAL_S = 3 * 3600


@dataclass(frozen=True, kw_only=True)
class Ephemeris:
    """One issue of a satellite's orbit and clock (OS SIS ICD 5.1.1 and 5.1.3; the same for GPS)."""

    satellite: str
    message: Message
    """Decides which pair of frequencies the clock belongs to."""
    iod: int
    received_s: int
    toe_s: int
    sqrt_a: float
    eccentricity: float
    m0_rad: float
    omega0_rad: float
    i0_rad: float
    omega_rad: float
    delta_n_radps: float = 0.0
    omega_dot_radps: float = 0.0
    i_dot_radps: float = 0.0
    cuc_rad: float = 0.0
    cus_rad: float = 0.0
    crc_m: float = 0.0
    crs_m: float = 0.0
    cic_rad: float = 0.0
    cis_rad: float = 0.0
    toc_s: int
    af0_s: float = 0.0
    af1: float = 0.0
    af2_ps: float = 0.0
    accuracy_m: float = math.inf
    """SISA or URA; infinite for no prediction, and NaN where the message has no such field."""
    iodc: int = 0
    fit_interval_s: int = 4 * 3600
    l2_codes: int = 0
    l2p_flag: int = 0
    a_dot_mps: float = 0.0
    delta_n_dot_radps2: float = 0.0
    reduced: bool = False
    """From I/NAV word 16. Its orbit and clock are tens of metres out, in ways that cancel."""


@dataclass(frozen=True)
class Almanac:
    orbit: Ephemeris
    health: int
    """As in `Status`."""


@dataclass(frozen=True, kw_only=True)
class IntegritySupport:
    """I/NAV word 22, for service level 3 (OS SIS ICD 2.1, tables 97 to 102)."""

    received_s: int
    reference_s: int
    satellites: str
    constellation_fault_probability: float
    satellite_fault_probability: float
    ura_m: float
    ure_m: float
    nominal_bias_m: float
    validity_h: int


@dataclass(frozen=True, kw_only=True)
class Status:
    """What a satellite says about itself outside any issue of data."""

    satellite: str
    message: Message
    received_s: int
    health: int
    """From the lowest bit. Galileo, as in RINEX: data validity and two health bits for E1-B, then
    E5a, then E5b. GPS: LNAV's six bits, then CNAV's for L1, L2 and L5. GIOVE: 1 for a
    message that is empty or whose clock cannot be applied."""
    bgd_e5a_s: float = 0.0
    bgd_e5b_s: float = 0.0
    tgd_s: float = 0.0
    isc_l1ca_s: float | None = None
    isc_l5q_s: float | None = None


@dataclass(frozen=True, kw_only=True)
class Klobuchar:
    received_s: int
    alpha: tuple[float, ...]
    beta: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class NeQuick:
    received_s: int
    ai0_sfu: float
    ai1_sfu_per_deg: float
    ai2_sfu_per_deg2: float
    disturbance_flags: int | None = None
    """Region 1 is the top one of five bits."""


@dataclass(frozen=True, kw_only=True)
class TimeOffset:
    """One time scale less another, apart from leap seconds."""

    received_s: int
    reference_s: int
    a0_s: float
    a1: float


@dataclass(frozen=True, kw_only=True)
class LeapSeconds:
    received_s: int
    current_s: int
    future_s: int
    midnight_s: int
    """The end of the UTC day that has the leap second, counted with 86400 seconds in each day."""


@dataclass(frozen=True)
class BroadcastField:
    """One value of a message that has fields which no record holds, or which may not be used."""

    satellite: str
    message: Message
    received_s: int
    name: str
    value: str
    experimental: bool


class HasKind(enum.StrEnum):
    ORBIT = "orbit"
    CLOCK = "clock"
    CODE_BIAS = "code_bias"
    PHASE_BIAS = "phase_bias"
    STOP = "stop"
    """The service is not to be used for a spell, nor after it what came before. It has no rows."""


# NaN is "not available". `iod` is that of the I/NAV or LNAV set that is corrected, or -1 if not
# known, and `signal` is a RINEX code. All values are added: to the broadcast, or the measurement.
HAS_ROWS = {
    kind: np.dtype([("satellite", "S3"), *columns])
    for kind, columns in {
        HasKind.ORBIT: [("iod", "i2"), ("radial_m", "f8"), ("along_m", "f8"), ("cross_m", "f8")],
        HasKind.CLOCK: [("iod", "i2"), ("clock_m", "f8"), ("do_not_use", "?")],
        HasKind.CODE_BIAS: [("signal", "S2"), ("code_bias_m", "f8")],
        HasKind.PHASE_BIAS: [
            ("signal", "S2"),
            ("phase_bias_cycles", "f8"),
            ("discontinuity", "u1"),
        ],
        HasKind.STOP: [],
    }.items()
}


class HasBlock(NamedTuple):
    """One kind of correction from one message of the High Accuracy Service."""

    kind: HasKind
    received_s: int
    reference_s: int
    validity_s: int
    has_status: int
    """0 while the service is under test, and 1 when it is operational."""
    mask_id: int
    iod_set_id: int
    rows: Records
    """For each satellite, or each of its signals, with the columns of `HAS_ROWS`."""

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, HasBlock):
            return NotImplemented
        return self[:-1] == other[:-1] and self.rows.tobytes() == other.rows.tobytes()


# What navigation satellites' orbits lie well within.
ORBIT_LIMITS = {"sqrt_a": (4500, 6600), "eccentricity": (0, 0.3)}


def is_orbit(fields: Mapping[str, Any]) -> bool:
    return all(least <= fields[name] <= most for name, (least, most) in ORBIT_LIMITS.items())


Timed = TypeVar("Timed", Status, Klobuchar, NeQuick, TimeOffset, LeapSeconds, IntegritySupport)
Kind = TypeVar("Kind")


def record(kind: type[Kind], fields: Mapping[str, Any], **more: Any) -> Kind:
    """A record from those of the decoded fields that it has."""
    names = {field.name for field in dataclasses.fields(kind)}  # type: ignore[arg-type]
    return kind(**{name: value for name, value in fields.items() if name in names} | more)


def add_news(records: list[Timed], new: Timed) -> None:
    """Insert a record in order, unless it only repeats the one before it."""
    index = len(records)
    while index and records[index - 1].received_s > new.received_s:
        index -= 1
    if not index or dataclasses.replace(records[index - 1], received_s=new.received_s) != new:
        records.insert(index, new)


def ura_m(index: int) -> float:
    """IS-GPS-200 20.3.3.3.1.3: the nominal value."""
    if index == 15:
        return math.inf
    return round(2 ** (1 + index / 2), 1 if index >= 0 else 3) if index <= 6 else 2.0 ** (index - 2)


def cnav_health_bits(signal_health: int) -> int:
    """The three bits as sent, L1 first, in their places in a status."""
    return int(f"{signal_health & 7:03b}"[::-1], 2) << 6


def cnav_accuracy_m(*indices: int) -> float:
    """IS-GPS-705 20.3.3.1.1.4 and 20.3.3.2.4, when predicted. The ends mean "no prediction"."""
    return math.hypot(*(math.inf if not -16 < index < 15 else ura_m(index) for index in indices))
