"""Where each missing signal must be, from its orbit and the receiver's own path and clock."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from receiver.acquisition import Wanted
from receiver.channels import Hidden, PredictedSignal
from receiver.models import line_of_sight
from receiver.navigation import NavigationData
from receiver.navigation.records import Ephemeris
from receiver.navigation.selection import best_orbit
from receiver.observables import Channel, Observations
from receiver.positioning._receiver_clock import observe_on_time
from receiver.positioning._solve import solve
from receiver.settings import PositionSettings
from receiver.signals import SIGNALS, Signal
from receiver.support.arrays import Booleans, Floats, Records
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS, look_angles, to_ecef
from receiver.timing import TimedTrack, gaps_of, missing_before_s

_RATE_HZ = 10  # of the observations and fixes that it takes
_BRIDGED_S = 2.0  # without a fix
_SHORTEST_S = 1.0
_OVERLAP_S = 2.5  # with the tracks before and after, so that a fading signal is taken over in time
_BELOW_MASK_DEG = 5.0
_HIDDEN_DEG = -5.0
# Of range and Doppler: with an ephemeris, with an almanac, and more for a carrier not yet seen.
_EPHEMERIS, _ALMANAC, _NEW_CARRIER = np.array([(75.0, 1.5), (6000.0, 5.0), (600.0, 10.0)])


def hidden_from(data: NavigationData, start_s: int, lat_deg: float, lon_deg: float) -> Hidden:
    names = sorted({satellite for satellite, _ in (*data.ephemerides, *data.almanacs)})

    def is_hidden(satellite: str, time_s: int) -> bool:
        orbit, _ = best_orbit(data, satellite, time_s)
        if not orbit:
            return False
        sight_m, _ = line_of_sight(orbit, time_s, np.zeros(1), to_ecef(lat_deg, lon_deg, 0))
        return bool(look_angles(sight_m, lat_deg, lon_deg)[1][0] < _HIDDEN_DEG)

    return lambda second: {name for name in names if is_hidden(name, start_s + second)}


def lost_signals(observations: Observations) -> Wanted:
    """Those that gave a range, and later gave none while enough others did."""
    has_range = np.isfinite(observations.pseudorange_m)
    is_lost = ~has_range & np.logical_or.accumulate(has_range)
    is_lost &= has_range.sum(axis=1, keepdims=True) >= 4
    lost_s = np.diff(observations.time_s) @ is_lost[1:]
    wanted: dict[Signal, list[str]] = {}
    for satellite, name in itertools.compress(observations.channels, lost_s >= _SHORTEST_S):
        wanted.setdefault(SIGNALS[name], []).append(satellite)
    return wanted


def predict_signals(
    wanted: Wanted, tracks: Sequence[TimedTrack], data: NavigationData, settings: PositionSettings
) -> Iterator[PredictedSignal]:
    """One for each stretch in which a signal was up, but gave no range."""
    settings = settings.model_copy(update={"rate_hz": _RATE_HZ, "estimator": "epoch"})
    observations = observe_on_time(tracks, data, settings)
    fixes = solve(observations, data, settings).fixes
    gaps = gaps_of(tracks)
    for signal, satellites in wanted.items():
        # The receiver's clock and the count of samples part company at each gap.
        edges_s = [0.0, *(gap.time_s for gap in gaps if gap.is_in_file_of(signal)), np.inf]
        for first_s, stop_s in itertools.pairwise(edges_s):
            missing_s = missing_before_s(signal, first_s + 1e-6, gaps)
            time_s = fixes["recording_time_s"] - missing_s
            own = fixes[(time_s >= first_s) & (time_s < stop_s)]
            outages = np.diff(own["recording_time_s"]) > _BRIDGED_S
            for run in np.split(own, 1 + np.flatnonzero(outages * (settings.motion != "static"))):
                if np.isfinite(run["vx_mps"]).sum() > 2:
                    path = _Path(observations, run, data, missing_s)
                    yield from path.predict_signals(signal, satellites, settings.elevation_mask_deg)


class _Path:
    """The receiver at each epoch of a run of fixes, also where one is missing."""

    def __init__(
        self, observations: Observations, fixes: Records, data: NavigationData, missing_s: float
    ) -> None:
        o, self._data = observations, data
        self._observations, fix_s = o, fixes["recording_time_s"] + o.start_s
        self._epochs = slice(*np.searchsorted(o.time_s, [fix_s[0] - 1e-3, fix_s[-1] + 1e-3]))
        self._clock_s = o.time_s[self._epochs]
        self._sample_s = self._clock_s - o.start_s - missing_s

        def filled(*names: str) -> Floats:
            known = np.isfinite(fixes[names[0]])
            return np.squeeze(
                [np.interp(self._clock_s, fix_s[known], fixes[name][known]) for name in names]
            ).T

        self._position_m, self._velocity_mps = (
            filled("x_m", "y_m", "z_m"),
            filled("vx_mps", "vy_mps", "vz_mps"),
        )
        self._bias_s, self._drift = filled("clock_bias_s"), 1e-6 * filled("clock_drift_ppm")
        self._lat_deg, self._lon_deg = fixes["lat_deg"][0], fixes["lon_deg"][0]
        self._sigma_m = float(np.median(fixes["sigma_up_m"]))

    def predict_signals(
        self, signal: Signal, satellites: Sequence[str], mask_deg: float
    ) -> Iterator[PredictedSignal]:
        o, (offset_m, offset_hz, is_received) = self._observations, self._offsets(signal)
        for satellite in satellites:
            is_missing = np.ones(len(self._clock_s), bool)
            if (channel := Channel(satellite, signal.name)) in o.channels:
                is_missing = np.isnan(o.pseudorange_m[self._epochs, o.channels.index(channel)])
            for part in _stretches(is_missing, round(_OVERLAP_S * _RATE_HZ)):
                orbit, is_valid = best_orbit(self._data, satellite, self._middle_s(part))
                if not orbit:
                    continue
                range_m, doppler_hz, elevation_deg = self._predict(orbit, signal, part)
                uncertainty_m, uncertainty_hz = (
                    _EPHEMERIS if is_valid else _ALMANAC
                ) + _NEW_CARRIER * (not is_received)
                sent_s = self._clock_s[part] - (range_m + offset_m) / SPEED_OF_LIGHT_MPS
                for up in _stretches(elevation_deg > mask_deg - _BELOW_MASK_DEG):
                    yield PredictedSignal(
                        satellite=satellite,
                        signal=signal,
                        time_s=self._sample_s[part][up],
                        origin_s=o.origin_s,
                        sent_s=sent_s[up],
                        doppler_hz=doppler_hz[up] + offset_hz,
                        uncertainty_m=uncertainty_m + 3 * self._sigma_m,
                        uncertainty_hz=uncertainty_hz,
                    )

    def _middle_s(self, part: slice) -> int:
        return self._observations.origin_s + int(self._clock_s[part].mean())

    def _predict(
        self, orbit: Ephemeris, signal: Signal, part: slice
    ) -> tuple[Floats, Floats, Floats]:
        """The pseudorange without atmosphere, the Doppler and the elevation."""
        steps_s = np.array([-0.05, 0, 0.05])[:, None]
        time_s = (self._clock_s - self._bias_s)[part] + steps_s
        position_m = self._position_m[part] + steps_s[..., None] * self._velocity_mps[part]
        sight_m, clock_s = line_of_sight(orbit, self._observations.origin_s, time_s, position_m)
        range_m = np.linalg.norm(sight_m, axis=-1) + SPEED_OF_LIGHT_MPS * (
            self._bias_s[part] - clock_s
        )
        rate_mps = (range_m[2] - range_m[0]) / 0.1 + SPEED_OF_LIGHT_MPS * self._drift[part]
        elevation_deg = look_angles(sight_m[1], self._lat_deg, self._lon_deg)[1]
        return range_m[1], -rate_mps / signal.band.wavelength_m, elevation_deg

    def _offsets(self, signal: Signal) -> tuple[float, float, bool]:
        """What the signals that were received on this carrier show beyond the prediction."""
        o, offsets = self._observations, []
        sparse = slice(None, None, max(len(self._clock_s) // 100, 1))
        for column, (satellite, name) in enumerate(o.channels):
            orbit, is_valid = best_orbit(self._data, satellite, self._middle_s(sparse))
            if orbit and is_valid and SIGNALS[name].carrier_hz == signal.carrier_hz:
                seen = [
                    table[self._epochs, column][sparse] for table in (o.pseudorange_m, o.doppler_hz)
                ]
                offsets += np.subtract(seen, self._predict(orbit, signal, sparse)[:2]).T.tolist()
        known = [pair for pair in offsets if np.isfinite(pair).all()]
        offset_m, offset_hz = np.median(known, axis=0) if known else (0.0, 0.0)
        return offset_m, offset_hz, bool(known)


def _stretches(is_due: Booleans, margin: int = 0) -> list[slice]:
    """Those that are long enough, or all there is. A brief pause does not end one."""
    due, least = np.flatnonzero(is_due), min(_SHORTEST_S * _RATE_HZ, 0.8 * len(is_due))
    runs = np.split(due, 1 + np.flatnonzero(np.diff(due) > _SHORTEST_S * _RATE_HZ + 2 * margin))
    return [slice(max(r[0] - margin, 0), r[-1] + 1 + margin) for r in runs if len(r) >= least]
