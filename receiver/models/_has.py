"""Broadcast orbits and clocks, put right by Galileo's High Accuracy Service (HAS SIS ICD 7)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from receiver.models._orbit import satellite_state
from receiver.models._precise_state import PreciseState
from receiver.navigation import NavigationData
from receiver.navigation.records import HAS_ROWS, Ephemeris, HasBlock, HasKind
from receiver.signals import Band, Message
from receiver.support.arrays import Booleans, Floats, Integers, Records, table_of
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS


class _Service(NamedTuple):
    message: Message
    sigma_m: float
    ageing_mps: float
    """How fast a clock leaves its last correction."""
    siblings: tuple[str, ...]
    """RINEX attributes that are components of one signal, and so share its bias."""


_SERVICES = {
    "E": _Service(Message.INAV, 0.08, 0.0005, ("BCX", "IQX")),
    "G": _Service(Message.LNAV, 0.12, 0.001, ("SLX", "IQX", "WPY")),
}
_TEST_FACTOR = 3  # on the sigma, while the service is under test
_JUMP_M = 0.3  # between clock corrections; twice the most that real ones showed
_SET_REACH_S = 5 * 3600  # an issue of data comes round again, but not within this of its time
_ARRIVAL_S = 1.1  # from the start of a page until it has been received
_AXES = ("radial_m", "along_m", "cross_m")


class HasProducts:
    """Positions are those of the antenna's ionosphere-free phase centre, as the broadcast ones
    are: of E1 and E5b for Galileo, and of L1 and L2 for GPS. No satellite offset is to be added.

    Corrections are interpolated, and reach back by half their validity. Data from `as_received`
    holds none that lie ahead, so the last one is then held.
    """

    name = "HAS"
    is_centre_of_mass = False

    def __init__(self, data: NavigationData) -> None:
        self._ephemerides, self._blocks = data.ephemerides, data.has
        self._tables: dict[HasKind, Records] = {}
        self._series: dict[tuple[HasKind, str], Records] = {}

    def __bool__(self) -> bool:
        return {HasKind.ORBIT, HasKind.CLOCK} <= {block.kind for block in self._blocks}

    def span_s(self) -> tuple[float, float]:
        """The first and last GPS time with orbits and clocks; NaN if there are none."""
        if not self:
            return np.nan, np.nan
        tables = self._table(HasKind.ORBIT), self._table(HasKind.CLOCK)
        return (
            max(float(table["start_s"].min(initial=np.inf)) for table in tables),
            min(float(table["end_s"].max(initial=-np.inf)) for table in tables),
        )

    def state(self, satellite: str, origin_s: int, sent_s: Floats) -> PreciseState:
        times_s, clocks = origin_s + sent_s, self._of(HasKind.CLOCK, satellite)
        total, issue = np.full((len(times_s), 9), np.nan), np.full(len(times_s), -1)
        if len(clocks):
            pair, applies = _neighbours(clocks, times_s, "clock_m")
            rows, states = clocks[pair], np.zeros((2, *total.shape))
            for iod in np.unique(rows["iod"][applies]).tolist():
                side, at = np.nonzero(applies & (rows["iod"] == iod))
                unique, back = np.unique(at, return_inverse=True)
                states[side, at] = self._with_orbit(satellite, iod, origin_s, sent_s[unique])[back]
            applies &= np.isfinite(states[..., 0])
            applies[1] &= ~applies[0] | (rows["jumps"][0] == rows["jumps"][1])
            weights, service = _weights(rows, applies, times_s), _SERVICES[satellite[0]]
            ages_s = np.where(applies, np.abs(times_s - rows["reference_s"]), np.inf).min(axis=0)
            states[..., 6] += rows["clock_m"] / SPEED_OF_LIGHT_MPS
            states[..., 8] = np.hypot(service.sigma_m, service.ageing_mps * ages_s)
            states[..., 8] *= np.where(rows["is_test"], _TEST_FACTOR, 1)
            # Whole states are blended, so that a new broadcast set makes no step.
            total = _blend(states, weights)
            issue = np.where(weights[0] > 0, *rows["jumps"])
            issue[np.isnan(total[:, 0])] = -1
        return PreciseState(
            total[:, :3], total[:, 3:6], total[:, 6], total[:, 7], total[:, 8], issue
        )

    def biases_m(
        self, satellite: str, band: Band, code: str, times_s: Floats
    ) -> tuple[Floats, Floats]:
        """To be subtracted, where HAS's are added. They take the place of the group delays.

        A phase bias is NaN from a discontinuity to the first epoch after its message came.
        """
        codes = self._of_signal(HasKind.CODE_BIAS, satellite, code)
        phases = self._of_signal(HasKind.PHASE_BIAS, satellite, code)
        cycles = _held(phases, "phase_bias_cycles", times_s)
        spacing_s = times_s[1] - times_s[0] if len(times_s) > 1 else 1
        previous_s = np.append(times_s[:1] - spacing_s, times_s[:-1])
        for row in phases[1:][np.diff(phases["discontinuity"]) != 0]:
            is_after = times_s >= row["reference_s"]
            cycles[is_after & (previous_s < row["received_s"] + _ARRIVAL_S)] = np.nan
        return -_held(codes, "code_bias_m", times_s), -cycles * band.wavelength_m

    def _with_orbit(self, satellite: str, iod: int, origin_s: int, sent_s: Floats) -> Floats:
        """Columns of position, velocity, clock and drift, and a spare one."""
        states, times_s = np.full((len(sent_s), 9), np.nan), origin_s + sent_s
        orbits = self._of(HasKind.ORBIT, satellite)
        if not (orbits["iod"] == iod).any():
            return states
        # Other issues take no part, but any may say that there is no orbit.
        orbits = orbits[(orbits["iod"] == iod) | np.isnan(orbits["radial_m"])]
        pair, applies = _neighbours(orbits, times_s, "radial_m")
        offsets_m = np.stack([orbits[axis][pair] for axis in _AXES], axis=-1)
        offsets_m = _blend(offsets_m, _weights(orbits[pair], applies, times_s))
        source = satellite, _SERVICES[satellite[0]].message
        for one in (one for one in self._ephemerides.get(source, ()) if one.iod == iod):
            if (near := np.abs(times_s - one.toe_s) < _SET_REACH_S).any():
                states[near, :8] = _corrected(one, origin_s, sent_s[near], offsets_m[near])
        return states

    def _table(self, kind: HasKind) -> Records:
        if kind not in self._tables:
            self._tables[kind] = _table(self._blocks, kind)
        return self._tables[kind]

    def _of(self, kind: HasKind, satellite: str) -> Records:
        if (kind, satellite) not in self._series:
            table = self._table(kind)
            self._series[kind, satellite] = table[table["satellite"] == satellite.encode()]
        return self._series[kind, satellite]

    def _of_signal(self, kind: HasKind, satellite: str, code: str) -> Records:
        rows = self._of(kind, satellite)
        groups = _SERVICES[satellite[0]].siblings if len(rows) else ()
        for attribute in code[1:] + "".join(group for group in groups if code[1:] in group):
            if (is_it := rows["signal"] == (code[:1] + attribute).encode()).any():
                return rows[is_it]
        return rows[:0]


def _orbit_axes(position_m: Floats, velocity_mps: Floats) -> Floats:
    """By instant, the radial, along-track and cross-track unit vectors (7.2), all from ECEF."""
    along, cross = velocity_mps, np.cross(position_m, velocity_mps)
    axes = np.stack([np.cross(along, cross), along, cross], axis=-2)
    return np.asarray(axes / np.linalg.norm(axes, axis=-1, keepdims=True))


def _corrected(ephemeris: Ephemeris, origin_s: int, sent_s: Floats, offsets_m: Floats) -> Floats:
    position_m, velocity_mps, _, drift = satellite_state(ephemeris, origin_s, sent_s)
    position_m += np.einsum("na,nak->nk", offsets_m, _orbit_axes(position_m, velocity_mps))
    age_s = (origin_s - ephemeris.toc_s) + sent_s
    clock_s = ephemeris.af0_s + (ephemeris.af1 + ephemeris.af2_ps * age_s) * age_s
    # As for precise clocks (7.3). The broadcast formula differs from it by a centimetre or two.
    clock_s -= 2 * np.sum(position_m * velocity_mps, axis=-1) / SPEED_OF_LIGHT_MPS**2
    return np.column_stack([position_m, velocity_mps, clock_s, drift])


def _table(every: Sequence[HasBlock], kind: HasKind) -> Records:
    """The rows of all blocks by satellite and time, each with the span in which it may be used."""
    blocks = [block for block in every if block.kind == kind]
    rows = np.frombuffer(b"".join(block.rows.tobytes() for block in blocks), HAS_ROWS[kind])
    heads = [(b.reference_s, b.received_s, b.validity_s, b.has_status) for b in blocks]
    reference_s, received_s, validity_s, status = np.array(heads, float).reshape(-1, 4).T
    start_s, end_s = reference_s - validity_s / 2, reference_s + validity_s
    for stop in (block for block in every if block.kind == HasKind.STOP):
        is_void = received_s < stop.reference_s + stop.validity_s
        end_s[is_void] = np.minimum(end_s[is_void], stop.reference_s)
        start_s[~is_void] = np.maximum(start_s[~is_void], stop.reference_s + stop.validity_s)
    block = np.repeat(np.arange(len(blocks)), [len(block.rows) for block in blocks])
    order = np.lexsort((reference_s[block], rows["satellite"]))
    times = {"reference_s": reference_s, "received_s": received_s, "start_s": start_s}
    times |= {"end_s": end_s, "is_test": status == 0, "jumps": np.zeros(len(blocks), np.int32)}
    table = table_of(
        **{name: rows[name][order] for name in rows.dtype.names or ()},
        **{name: values[block[order]] for name, values in times.items()},
    )
    if kind == HasKind.CLOCK:
        table["jumps"][1:] = _jumps(table)
    return table


def _jumps(clocks: Records) -> Integers:
    """How often each satellite's correction has jumped, other than with its whole system."""
    satellites, later = clocks["satellite"], clocks[1:]
    is_alike = (satellites[1:] == satellites[:-1]) & (np.diff(clocks["iod"]) == 0)
    steps_m = np.where(is_alike, np.diff(clocks["clock_m"]), np.nan)
    counts, systems = np.zeros(len(later), np.int32), later["satellite"].astype("S1")
    is_large = np.abs(steps_m) > _JUMP_M
    for time_s, system in set(zip(later["reference_s"][is_large], systems[is_large], strict=True)):
        at = np.flatnonzero((later["reference_s"] == time_s) & (systems == system))
        common_m = np.nanmedian(steps_m[at]) if len(at) > 2 else 0
        for row in at[np.abs(steps_m[at] - common_m) > _JUMP_M]:
            counts[row : later["satellite"].searchsorted(later["satellite"][row], "right")] += 1
    return counts


def _neighbours(rows: Records, times_s: Floats, name: str) -> tuple[Integers, Booleans]:
    """The rows before and after each time, and whether each applies.

    One without a value ends its predecessor, and keeps its successor from reaching back.
    """
    pair = rows["reference_s"].searchsorted(times_s, side="right") + np.array([[-1], [0]])
    exists = (pair >= 0) & (pair < len(rows))
    pair = pair.clip(0, len(rows) - 1)
    is_timely = exists & (rows["start_s"][pair] <= times_s) & (times_s <= rows["end_s"][pair])
    has_value = np.isfinite(rows[name][pair])
    return pair, is_timely & has_value & (has_value[0] | ~is_timely[0])


def _weights(pairs: Records, applies: Booleans, times_s: Floats) -> Floats:
    """Linear between two rows that both apply; NaN where neither does."""
    before_s, after_s = pairs["reference_s"]
    share = (times_s - before_s) / np.maximum(after_s - before_s, 1)
    weights = np.where(applies.all(axis=0), [1 - share, share], applies)
    return np.where(applies.any(axis=0), weights, np.nan)


def _blend(pairs: Floats, weights: Floats) -> Floats:
    return np.asarray(np.sum(np.where(weights[..., None] > 0, pairs, 0) * weights[..., None], 0))


def _held(rows: Records, name: str, times_s: Floats) -> Floats:
    if not len(rows):
        return np.full(len(times_s), np.nan)
    pair, applies = _neighbours(rows, times_s, name)
    return np.select(list(applies), list(rows[name][pair]), np.nan)
