"""The motion model, which learns from the data how restless antenna and clock are.

It starts calm, and loosens only for changes beyond their noise. Started loose, it would follow the
errors of a few Dopplers, and take them as proof that it must be loose.
"""

import numpy as np

from receiver.positioning._epoch_estimator import doppler_variance_m2ps2
from receiver.positioning._least_squares import FAULT_SIGMAS, fit
from receiver.positioning.trajectory._model import (
    CLOCK,
    POSITION,
    RATES,
    UNKNOWN_M,
    VALUES,
    VELOCITY,
    Model,
)
from receiver.positioning.trajectory._neighbourhood import Neighbourhood
from receiver.positioning.trajectory._trial import Motion, Trial
from receiver.support.arrays import Booleans, Floats, finite_median
from receiver.support.geodesy import less_milliseconds

# Densities of random walks: horizontally, vertically and for the clock.
_LEAST_VALUE_M2PS = np.array([1e-4, 1e-4, 0.01])
_LEAST_RATE_M2PS3 = np.array([1.0, 0.02, 0.04])  # a car, and a TCXO
_BLIND_VALUE_M2PS = np.array([1e-4, 1e-4, 1e4])
_BLIND_RATE_M2PS3 = np.array([1e4, 1e4, 1e2])  # without Dopplers: a rocket, and a bare crystal
_MANOEUVRE_S = 1.0  # how long an acceleration lasts, at least
_HABIT_S, _HABIT_EPOCHS = 10.0, 5
_FIRST_SIGMAS = 3.0
_CLOCK_JUMP_M, _CLOCK_JUMP_SPREADS = 3.0, 5.0

_PAUSE_S = 1.5
_STILL_MPS, _NOISY_STILL_MPS = (
    0.05,
    0.3,
)  # what passes for no speed: with good Dopplers, and at most
_CREEPING = 0.2  # of those speeds, if it is kept up
_CARRIERS_FOR_A_STEP = 5
_CREEP, _LEAST_CREEP_M2PS = 0.1, 1e-9  # of the variance of the steps that passed for none
_LEAP_M, _LEAP_REDUNDANCY = 20.0, 3
_JUMP_SIGMAS, _LEAST_JUMP_M = 5.0, 0.005


class Mover:
    def __init__(self, model: Model, is_static: bool, causal: bool) -> None:
        self._model, self._is_static, time_s = model, is_static, model.path.time_s
        self._causal = causal
        self._habit = Neighbourhood(time_s, _HABIT_S, _HABIT_EPOCHS, causal)
        self._pause = Neighbourhood(time_s, _PAUSE_S, 1, causal)
        self._manoeuvre = Neighbourhood(time_s, _MANOEUVRE_S / 2, 0, causal)
        self._offsets = np.r_[model.phase, model.delay]

        value_m2ps, clock_jumps_m2 = self._unseen_by_dopplers()
        jumps_m2 = np.zeros(model.process.noise.shape)
        jumps_m2[:, np.r_[CLOCK, model.phase]] = clock_jumps_m2[:, None]
        self.first = Motion(
            value_m2ps * [not is_static, not is_static, True],
            self._first_restlessness_m2ps3(),
            np.full(len(time_s), is_static),
            np.zeros(len(time_s), bool),
            jumps_m2,
        )

    def after(self, trial: Trial, may_refute: bool) -> Motion:
        """Jumps prove nothing until the outliers have lost their weight."""
        motion, interval_s = trial.motion, self._model.interval_s[:, None]
        has_jumped = self._jumps(trial) & may_refute
        moved = self._pause.sum(has_jumped[:, POSITION].sum(axis=1)) > 0
        stops = self._seems_still(trial) & ~motion.is_still & ~motion.has_moved & ~moved
        steps_m2 = np.where(stops[:, None], self._squares(trial.steps), np.nan)
        value_m2ps = np.where(moved[:, None], self.first.value_m2ps, motion.value_m2ps)
        creep_m2ps = _LEAST_CREEP_M2PS + _CREEP * self._habit.mean(steps_m2) / interval_s
        value_m2ps[stops, :2] = creep_m2ps[stops, :2]

        jumps_m = (
            has_jumped * trial.smoothed.jump_score / trial.smoothed.jump_information.clip(1e-9)
        )
        jumps_m[:, POSITION] = 0
        noise_m2ps2 = trial.smoothed.covariance[:, RATES, RATES]
        rate_m2ps3 = self._restlessness_m2ps3(trial.steps[:, RATES], noise_m2ps2)
        if self._causal:  # a filter's velocity changes with each correction, which is no motion
            rate_m2ps3 = self.first.rate_m2ps3
        return Motion(
            value_m2ps,
            np.where(moved[:, None], np.maximum(rate_m2ps3, self.first.rate_m2ps3), rate_m2ps3),
            (motion.is_still & ~moved) | stops,
            motion.has_moved | moved,
            np.minimum(motion.jumps_m2 + (3 * jumps_m) ** 2, UNKNOWN_M**2),
        )

    def is_refuted(self, trial: Trial) -> Booleans:
        """By epoch: nearby, something jumped that was taken to be steady."""
        return self._pause.sum(self._jumps(trial).sum(axis=1)) > 0

    def _jumps(self, trial: Trial) -> Booleans:
        """By epoch and state."""
        score, information = np.abs(trial.smoothed.jump_score), trial.smoothed.jump_information
        is_steady = np.zeros(score.shape, bool)
        is_steady[:, self._offsets] = trial.motion.jumps_m2[:, self._offsets] < UNKNOWN_M**2
        is_steady[:, POSITION] = trial.motion.is_still[:, None] & (not self._is_static)
        is_clear = score > _JUMP_SIGMAS * np.sqrt(information.clip(1e-9))
        return is_steady & is_clear & (score > _LEAST_JUMP_M * information)

    def with_leaps(self, trial: Trial) -> Motion | None:
        """With path and carriers cut at the ends of any stretch whose codes all agree on another
        place. Spliced files and counterfeits do that, and no motion explains it.
        """
        model, (places_m, far_m) = self._model, self._agreed_places()
        away_m = places_m - trial.states[:, POSITION]
        away_m[0] = away_m[1]
        is_away = np.linalg.norm(away_m, axis=1) > far_m
        is_away &= self._pause.sum(self._pause.sum(~is_away) == 0) > 0  # for a whole pause
        away_m = np.where(is_away[:, None], away_m, 0)
        is_cut = np.linalg.norm(np.diff(away_m, axis=0, prepend=away_m[:1]), axis=1) > far_m
        if self._is_static or not is_cut.any():
            return None
        jumps_m2, ambiguities = (
            self.first.jumps_m2.copy(),
            model.ambiguity[model.has_carrier.any(0)],
        )
        jumps_m2[np.ix_(is_cut, np.r_[VALUES, ambiguities])] = UNKNOWN_M**2
        return self.first._replace(jumps_m2=jumps_m2, has_moved=is_cut)

    def _agreed_places(self) -> tuple[Floats, Floats]:
        """Of the epochs whose codes all agree, and NaN for the rest; and what counts as far off."""
        model, s = self._model, self._model.sights
        variance_m2 = (
            (s.noise_m2 + s.multipath_m2)[..., 0] + s.range_m2 + (s.ionosphere_error_m / 2) ** 2
        )
        design = np.dstack([-s.direction, s.system[..., None] == np.unique(s.system)])
        misclosure_m = s.code_m[..., 0] - model.process.reference[:, CLOCK, None]
        alone = fit(design, misclosure_m, model.is_seen / variance_m2)
        agrees = (alone.redundancy >= _LEAP_REDUNDANCY) & (alone.outlyingness.max(1) < FAULT_SIGMAS)
        places_m = np.where(
            agrees[:, None], model.path.position_m + alone.step[:, POSITION], np.nan
        )
        sigma_m = np.sqrt(np.abs(np.einsum("eii->e", alone.covariance[:, POSITION, POSITION])))
        return places_m, _LEAP_M + _JUMP_SIGMAS * np.where(agrees, sigma_m, 0)

    def _first_restlessness_m2ps3(self) -> Floats:
        """From the Dopplers of each epoch alone."""
        s = self._model.sights
        weights = np.isfinite(s.rate_mps) / doppler_variance_m2ps2(s.cn0_hz)
        alone = fit(np.dstack([-s.direction, np.ones(weights.shape)]), s.rate_mps, weights)
        squares = np.sum(weights * alone.residuals**2, axis=1) * (alone.redundancy > 0)
        factor = self._habit.sum(squares) / self._habit.sum(alone.redundancy.clip(0)).clip(1)
        rates = alone.step + np.pad(self._model.path.velocity_mps, ((0, 0), (0, 1)))
        rates[alone.redundancy < 0] = np.nan
        speedups = np.diff(rates, axis=0, prepend=np.nan)
        speedups[self._model.process.restarts[:, VELOCITY.start]] = np.nan
        noise_m2ps2 = _FIRST_SIGMAS**2 * alone.covariance * factor.clip(1)[:, None, None]
        return self._restlessness_m2ps3(speedups, noise_m2ps2)

    def _restlessness_m2ps3(self, speedups: Floats, noise_m2ps2: Floats) -> Floats:
        """From how velocity and drift change, beyond the noise of their estimates."""
        interval_s, axes = self._model.interval_s[:, None], self._model.path.axes
        local = np.vecdot(axes @ noise_m2ps2[:, :3, :3], axes)
        noise = np.column_stack([local[:, :2].mean(axis=1), local[:, 2], noise_m2ps2[:, 3, 3]])
        noise[1:] = noise[1:] + noise[:-1]
        lasting = self._squares(self._manoeuvre.sum(np.nan_to_num(speedups)))
        densities = np.maximum(
            (self._squares(speedups) - noise) / interval_s,
            (lasting - noise) / self._manoeuvre.sum(interval_s),
        ).clip(0)
        is_blind = self._habit.sum(np.isfinite(densities)) == 0
        return np.where(is_blind, _BLIND_RATE_M2PS3, _LEAST_RATE_M2PS3 + self._usual(densities))

    def _unseen_by_dopplers(self) -> tuple[Floats, Floats]:
        """From how ranges changed beyond what the Dopplers at both ends tell, which needs no fix:
        the noise on position and clock, and the variances of the clock's jumps.
        """
        model, s, path = self._model, self._model.sights, self._model.path
        interval_s = model.interval_s[:, None]

        def beyond(values: Floats, rates: Floats) -> Floats:
            mean_rates = rates - np.diff(rates, axis=0, prepend=np.nan) / 2
            return np.diff(values, axis=0, prepend=np.nan) - mean_rates * interval_s

        def common_and_spread_m(ranges_m: Floats, counts: Booleans) -> tuple[Floats, Floats]:
            misfit_m = np.where(counts, beyond(ranges_m, s.rate_mps) + swerves_m, np.nan)
            common_m = finite_median(misfit_m, axis=1)
            spread_m = 1.5 * finite_median(np.abs(misfit_m - common_m[:, None]), axis=1)
            return less_milliseconds(common_m), np.where(
                np.isfinite(misfit_m).sum(1) >= 4, spread_m, np.nan
            )

        swerves_m = np.vecdot(s.range_slope, beyond(path.position_m, path.velocity_mps)[:, None])
        code_m, spread_m = common_and_spread_m(s.code_m[..., 0], model.is_seen)
        # A tuning that is off makes the same misfit at every epoch.
        jump_m = np.fmin(np.abs(code_m), np.abs(np.diff(code_m, prepend=np.nan)))
        is_jump = jump_m > _CLOCK_JUMP_M + _CLOCK_JUMP_SPREADS * spread_m
        common_m, spread_m = common_and_spread_m(s.carrier_m[..., 0], model.continues[..., 0])
        misfit_m = np.column_stack(
            [spread_m, spread_m, np.where(is_jump, np.nan, common_m + 0 * spread_m)]
        )
        value_m2ps = _LEAST_VALUE_M2PS + self._usual(
            np.minimum(misfit_m**2, UNKNOWN_M**2) / interval_s
        )
        value_m2ps[np.isnan(code_m)] = _BLIND_VALUE_M2PS
        return value_m2ps, np.where(is_jump, np.minimum(3 * jump_m, UNKNOWN_M) ** 2, 0)

    def _usual(self, densities: Floats) -> Floats:
        """What the surrounding epochs show; or half an epoch's own, which noise cannot sustain."""
        return np.fmax(densities / 2, self._habit.mean(densities))

    def _squares(self, changes: Floats) -> Floats:
        """Of a change in position and clock: for each horizontal axis, the vertical, the clock."""
        local = np.vecdot(self._model.path.axes, changes[:, None, :3]) ** 2
        return np.column_stack([local[:, :2].mean(axis=1), local[:, 2], changes[:, 3] ** 2])

    def _seems_still(self, trial: Trial) -> Booleans:
        """For a pause, neither the velocity nor the path shows a speed, although one could."""
        interval_s = self._model.interval_s
        sigma_mps = np.sqrt(
            np.abs(np.einsum("eii->e", trial.smoothed.covariance[:, VELOCITY, VELOCITY])) / 3
        )
        has_rate = sigma_mps < _NOISY_STILL_MPS
        has_step = np.isfinite(trial.step_m[..., 0]).sum(axis=1) >= _CARRIERS_FOR_A_STEP
        is_slow = np.linalg.norm(trial.states[:, VELOCITY], axis=1) < _STILL_MPS + 5 * sigma_mps
        is_slow &= has_step | (has_rate & (interval_s <= _PAUSE_S))
        is_slow[0] = True
        is_slow[1] |= np.isnan(trial.steps[1, 0])
        limit_mps = np.clip(2 * sigma_mps * has_rate, _STILL_MPS, _NOISY_STILL_MPS)
        steps_m = np.nan_to_num(trial.steps[:, POSITION])

        def speed_mps(near: Neighbourhood, steps_m: Floats) -> Floats:
            return np.linalg.norm(near.sum(steps_m), axis=1) / near.sum(interval_s)

        is_still = (self._pause.sum(~is_slow) == 0) & (speed_mps(self._pause, steps_m) < limit_mps)
        is_still &= self._pause.sum(np.isfinite(trial.steps[:, 0])) > 0
        # Slower motion shows as steps that all go one way, or as one that stands out.
        steps_m *= is_still[:, None]
        squares_m2 = np.sum(steps_m**2, axis=1)
        scatter_m2, count = self._habit.sum(squares_m2), self._habit.sum(is_still).clip(2)
        least_mps = np.maximum(
            _CREEPING * limit_mps, 2 * np.sqrt(scatter_m2) / self._habit.sum(interval_s)
        )
        others_m2 = (scatter_m2 - squares_m2) / (count - 1)
        is_step = (
            squares_m2 > _JUMP_SIGMAS**2 * others_m2 + (_STILL_MPS * np.minimum(interval_s, 1)) ** 2
        )
        return is_still & ~is_step & (speed_mps(self._habit, steps_m) < least_mps)
