"""Observations -> what is left of each measurement, once the models at a rough path are out."""

from dataclasses import replace
from functools import partial

import numpy as np

from receiver.models import (
    Combination,
    atmosphere,
    choose_model,
    precise,
    rotate_with_earth,
    shell_obliquity,
)
from receiver.navigation import NavigationData
from receiver.observables import Column, Observations, Ranges
from receiver.positioning._clocks import Clocks
from receiver.positioning._epoch_estimator import rough_fixes
from receiver.positioning._fixes import Use
from receiver.positioning._heights import is_masked
from receiver.positioning._least_squares import FAULT_SIGMAS, fit, worst_fault
from receiver.positioning._satellites import Satellites, locate_satellites
from receiver.positioning.trajectory._precise import refine
from receiver.positioning.trajectory._rough_path import LONGEST_BRIDGE_S, NO_PATH, Path, rough_path
from receiver.positioning.trajectory._sights import Piece, Sights, signals_of
from receiver.settings import PositionSettings
from receiver.support.arrays import Booleans, Floats, Integers, finite_median
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS

_USUAL_SHARE = 0.5  # of the troposphere model's bound on its error


class Measurer:
    """Takes the epochs piece by piece, in the order of time."""

    def __init__(self, settings: PositionSettings) -> None:
        self._settings, self._path = settings, NO_PATH
        self._wind_up_cycles: dict[str, float] = {}

    def use(self, data: NavigationData) -> None:
        self._data, self._products = data, precise.products_of(data)

    def measure(self, first: int, o: Observations, ranges: Ranges) -> tuple[Piece, Path, Sights]:
        """`ranges` are those of `o`, unsmoothed."""
        data, products, settings, raw = (
            self._data,
            self._products,
            self._settings,
            ranges.by_band(o),
        )
        better = partial(refine, o, ranges, data, products) if products else None
        satellites = locate_satellites(ranges, data, settings.allow_no_accuracy, better)

        # The first band alone gives the rough path, as a pair would need a clock of its own.
        singles = [Combination(combination.bands[:1]) for _, combination in ranges.columns]
        columns = tuple(map(Column, (column.satellite for column in ranges.columns), singles))
        alone = replace(ranges, columns=columns, range_m=raw.code_m[..., 0])
        clocks = Clocks(alone, data)
        rough = rough_fixes(
            alone, satellites._replace(clock_m=satellites.code_clock_m[..., 0]), clocks
        )
        shared = clocks.assign(rough.problem.weights > 0)
        ggto_m = np.where(shared.uses_ggto, shared.offset_m.max(1) + shared.offset_m.min(1), np.nan)
        self._path = path = rough_path(ranges, satellites, rough, ggto_m, self._path)
        at = rough.problem.geometry(path.position_m)

        use = np.where(rough.is_waiting, Use.USED, rough.use)
        is_near = (path.time_s - path.fix_s <= LONGEST_BRIDGE_S)[:, None]
        iono = "none" if settings.iono == "dual" else settings.iono
        models = [choose_model(iono, single, data) for single in singles]
        place = ranges.origin_s + ranges.time_s, path.position_m, satellites.position_m
        air = atmosphere(*place, is_near & (use > Use.NO_EPHEMERIS), singles, models, data)
        use[(use >= Use.EXCLUDED) & ~is_near] = Use.NO_FIX
        use[(use >= Use.EXCLUDED) & is_masked(air.sky, settings.elevation_mask_deg)] = Use.LOW
        used = use >= Use.EXCLUDED

        signals = np.array([signals_of(column.combination) for column in ranges.columns])
        carrier_hz = signals.imag
        ionosphere_m = air.ionosphere_m[..., None] * (carrier_hz[:, :1] / carrier_hz) ** 2
        code_m = raw.code_m + satellites.code_clock_m - ionosphere_m
        carrier_m = raw.carrier_m + satellites.carrier_clock_m + ionosphere_m
        troposphere_m, mappings = air.troposphere_m, (air.obliquity, 0 * air.obliquity)
        if fine := self._fine_corrections(o, ranges, satellites, used):
            code_m -= fine.code_m
            carrier_m -= (
                fine.carrier_m + fine.wind_up_cycles[..., None] * SPEED_OF_LIGHT_MPS / carrier_hz
            )
            troposphere_m, mappings = (
                fine.dry_m + fine.wet_m,
                (fine.wet_mapping, fine.gradient_mapping),
            )
        modelled_m = at.distance_m + settings.troposphere * troposphere_m
        misclosure_m = (
            ranges.range_m + satellites.clock_m - ~ranges.are_pairs * air.ionosphere_m - modelled_m
        )
        modelled_m[~used] = np.nan
        code_m, carrier_m = code_m - modelled_m[..., None], carrier_m - modelled_m[..., None]

        # A test satellite is on trial, and its code alone decides whether it agrees.
        carrier_m[rough.is_waiting] = np.nan

        slant = (1 + air.obliquity[..., None] ** 2) / 2
        variance_m2 = (raw.noise_m2 + slant * (raw.multipath_m2 + raw.distortion_m2))[..., 0]
        weights = (use == Use.USED) / (variance_m2 + satellites.variance_m2 + air.variance_m2)
        is_faulty = _lone_fault(at.design, code_m[..., 0] - shared.offset_m, weights)
        velocity_mps = rotate_with_earth(
            satellites.velocity_mps, at.distance_m / SPEED_OF_LIGHT_MPS
        )
        receding_mps = np.vecdot(velocity_mps - path.velocity_mps[:, None], at.direction)
        lapse = settings.troposphere * air.lapse[..., None] * path.axes[:, None, 2]
        l1_scale = np.array([single.ionosphere_scale for single in singles])
        sights = Sights(
            code_m=code_m,
            carrier_m=carrier_m,
            slip=raw.slip,
            signal=np.broadcast_to(signals, code_m.shape),
            carrier_issue=satellites.carrier_issue,
            noise_m2=raw.noise_m2,
            multipath_m2=raw.multipath_m2 * slant,
            distortion_m2=raw.distortion_m2 * slant,
            pair_m2=ranges.noise_m2 + ranges.multipath_m2,
            rate_mps=np.where(
                used & ~rough.is_waiting,
                ranges.rate_mps + satellites.drift_mps - receding_mps,
                np.nan,
            ),
            cn0_hz=ranges.cn0_hz,
            is_suspect=is_faulty | (use == Use.EXCLUDED),
            direction=at.direction,
            range_slope=lapse - at.direction,
            receding_mps=receding_mps,
            azimuth_rad=np.radians(air.sky.azimuth_deg),
            elevation_rad=np.radians(air.sky.elevation_deg),
            range_m2=satellites.variance_m2,
            orbit_m2=satellites.orbit_m2,
            issue=satellites.issue,
            is_precise=satellites.is_precise,
            ionosphere_m=air.ionosphere_m / l1_scale,
            ionosphere_error_m=air.shared_errors_m[0] / l1_scale,
            shell_obliquity=shell_obliquity(air.sky.elevation_deg),
            troposphere_error_m=air.shared_errors_m[1]
            / air.obliquity
            * (1 if fine else _USUAL_SHARE),
            wet_mapping=mappings[0],
            gradient_mapping=mappings[1],
        )
        column, labels = _columns_in_use(ranges, use), np.where(ranges.are_pairs, "dual", models)
        piece = Piece(
            first,
            ranges,
            None,
            satellites,
            air.sky,
            use,
            labels.tolist(),
            misclosure_m,
            at.direction,
            column,
        )
        epochs = np.arange(len(use))[:, None]
        return piece, path, Sights._make(values[epochs, column] for values in sights)

    def _fine_corrections(
        self, o: Observations, ranges: Ranges, satellites: Satellites, used: Booleans
    ) -> precise.Corrections | None:
        """For PPP; with the wind-up unwrapped through the whole file."""
        if not self._products:
            return None
        names = np.array([column.satellite for column in ranges.columns])
        fine = precise.precise_corrections(
            ranges.origin_s,
            ranges.time_s,
            self._path.position_m,
            names.tolist(),
            [column.combination.bands for column in ranges.columns],
            satellites.position_m,
            satellites.velocity_mps,
            used,
            satellites.is_precise & self._products.is_centre_of_mass,
            self._data,
            o._antenna.name,
        )
        for name in set(names[used.any(axis=0)]):
            at = np.nonzero(used & (names == name))
            cycles = np.append(self._wind_up_cycles.get(name, 0.0), fine.wind_up_cycles[at])
            fine.wind_up_cycles[at] = cycles = np.unwrap(cycles, period=1)[1:]
            self._wind_up_cycles[name] = cycles[-1]
        return fine


def _lone_fault(design: Floats, misclosure_m: Floats, weights: Floats) -> Booleans:
    """The one range without which the rest agree. It must not lead the first pass astray."""
    misclosure_m = misclosure_m - finite_median(misclosure_m, axis=1)[:, None]
    is_faulty = worst_fault(fit(design, misclosure_m, weights))
    rest = fit(design, misclosure_m, weights * ~is_faulty)
    return is_faulty & (rest.outlyingness < FAULT_SIGMAS).all(axis=1, keepdims=True)


def _columns_in_use(ranges: Ranges, use: Integers) -> Integers:
    """By epoch and satellite."""
    names = np.array([column.satellite for column in ranges.columns])
    is_own = names == np.unique(names)[:, None]
    return np.argmax(is_own * (1 + use[:, None, :]), axis=-1)
