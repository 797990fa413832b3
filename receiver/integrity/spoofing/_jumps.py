"""Codes that move where the Dopplers do not: at once, or little by little."""

from collections.abc import Iterator

import numpy as np

from receiver.integrity.spoofing._clues import Clue, Jump, are_most, firsts
from receiver.integrity.spoofing._sky import Sky
from receiver.positioning import Solution
from receiver.support.arrays import Floats, finite_median
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS, less_milliseconds

_JUMP_M = 10.0
_ACCELERATION_MPS2 = 10.0  # between two epochs, where no Doppler shows it
_PROOF_M, _MISFIT, _LEAST_TO_FIT = 30.0, 0.15, 7
_SHORTEST_BUFFER_M = 3000.0  # a recorder that repeats or pads samples adds more than 10 µs
_DRIFT_S, _DRIFT_M = 10.0, 10.0


class CodeLessDoppler:
    """Each code less the integral of its Doppler, which no motion and no oscillator changes."""

    def __init__(self, sky: Sky) -> None:
        self._sky, time_s = sky, sky.time_s
        is_seen = np.isfinite(sky.code_m + sky.rate_mps)
        self.offset_m, self._doubt_m = np.full((2, *is_seen.shape), np.nan)
        for column in np.flatnonzero(is_seen.sum(axis=0) > 1).tolist():
            rows = np.flatnonzero(is_seen[:, column])
            rate_mps, step_s = sky.rate_mps[rows, column], np.diff(time_s[rows])
            moved_m = (
                np.diff(sky.code_m[rows, column]) - step_s * (rate_mps[1:] + rate_mps[:-1]) / 2
            )
            self.offset_m[rows, column] = np.r_[0, np.cumsum(less_milliseconds(moved_m))]
            self._doubt_m[rows, column] = np.r_[0, np.cumsum(_ACCELERATION_MPS2 * step_s**2 / 4)]
        # A tuner that is not in step with the sampling clock makes all of them drift.
        drifts_mps = finite_median(np.diff(self.offset_m, axis=0), axis=1) / np.diff(time_s)
        self.offset_m -= np.nan_to_num(finite_median(drifts_mps, axis=0)) * time_s[:, None]
        self._epochs = np.flatnonzero(are_most(is_seen, is_seen))

    def change(self, span_s: float) -> tuple[Floats, Floats]:
        """From each epoch to the first with a sky that is so much later; and how much is usual."""
        if not len(self._epochs):
            return self.offset_m * np.nan, self._doubt_m
        later = self._epochs.searchsorted(self._sky.at(span_s)).clip(max=len(self._epochs) - 1)
        end = self._epochs[later]
        return self.offset_m[end] - self.offset_m, self._doubt_m[end] - self._doubt_m


def jumps(sky: Sky, codes: CodeLessDoppler) -> Iterator[Jump]:
    """Most codes step and stay, after a time in which they followed their Dopplers."""
    span_s, time_s = sky.span_s, sky.time_s
    change_m, doubt_m = codes.change(span_s)
    is_seen, is_far = np.isfinite(change_m), np.abs(change_m) > _JUMP_M + doubt_m
    was_calm = are_most(~is_far, is_seen)[sky.at(-span_s)]
    for k in firsts(are_most(is_far, is_seen) & was_calm, time_s, span_s):
        # The last epoch at which the codes still stood where they had.
        own = slice(k, sky.at(span_s)[k] + 1)
        moved_m = finite_median(np.abs(codes.offset_m[own] - codes.offset_m[k]), axis=1)
        k += int(max(np.flatnonzero(moved_m < _JUMP_M / 3), default=0))
        sizes = zip(sky.satellites, change_m[k].tolist(), is_seen[k], strict=True)
        if are_most(is_far[k], is_seen[k]):
            yield Jump(float(time_s[k]), {name: size for name, size, seen in sizes if seen})


def jump_clue(jump: Jump, solution: Solution, has_samples: bool) -> Clue | None:
    size_m = np.array(list(jump.size_m.values()))
    clock_m = float(np.median(size_m))
    if np.median(np.abs(size_m - clock_m)) < max(_JUMP_M / 2, min(0.1 * abs(clock_m), _PROOF_M)):
        if has_samples and clock_m < 0:
            return None  # samples were dropped
        sentence = f"all ranges jumped by {clock_m:.0f} m ({1e6 * clock_m / SPEED_OF_LIGHT_MPS:.2f}"
        sentence += " µs), which the Dopplers do not show"
        return Clue("jump", jump.time_s, sentence, has_samples and clock_m < _SHORTEST_BUFFER_M)
    if (moved_m := _displacement_m(jump, solution)) > _PROOF_M:
        sentence = f"the position jumped by {moved_m:.0f} m, which the Dopplers do not show"
        return Clue("jump", jump.time_s, sentence, is_proof=True)
    sentence = f"most ranges jumped, by some {np.median(np.abs(size_m)):.0f} m"
    return Clue("jump", jump.time_s, f"{sentence}, which the Dopplers do not show")


def _displacement_m(jump: Jump, solution: Solution) -> float:
    """That explains the jumps, with a step of the clock; 0 if none does, as with echoes."""
    if not len(solution.epochs):
        return 0.0
    fix = solution.epochs.searchsorted(solution.time_s.searchsorted(jump.time_s))
    epoch = solution.epochs[max(int(fix) - 1, 0)]
    columns = [solution.satellites.index(name) for name in jump.size_m]
    azimuth, elevation = np.radians(
        [solution.azimuth_deg[epoch, columns], solution.elevation_deg[epoch, columns]]
    )
    level = np.cos(elevation)
    design = np.c_[level * np.sin(azimuth), level * np.cos(azimuth), np.sin(elevation)]
    is_known = np.isfinite(azimuth)
    if is_known.sum() < _LEAST_TO_FIT:
        return 0.0
    design, size_m = design[is_known], np.array(list(jump.size_m.values()))[is_known]
    design, size_m = design - design.mean(axis=0), size_m - size_m.mean()
    moved_m = np.linalg.lstsq(design, size_m)[0]
    misfit_m = np.linalg.norm(size_m - design @ moved_m) / np.sqrt(len(size_m) - 4)
    return float(np.linalg.norm(moved_m)) * (misfit_m < _MISFIT * np.median(np.abs(size_m)))


def divergences(sky: Sky) -> Iterator[Clue]:
    """Most codes begin to slide against their carriers, far faster than an ionosphere can."""
    if sky.span_s > _DRIFT_S / 4:
        return
    steps_m = np.diff(sky.code_m - sky.carrier_m, axis=0, append=np.nan)
    rates_mps = steps_m / np.diff(sky.time_s, append=np.inf)[:, None]
    halves_m = sky.mean(rates_mps, 0, _DRIFT_S / 2) * _DRIFT_S / 2
    halves_m[sky.mean(np.isnan(rates_mps) * 1.0, 0, _DRIFT_S / 2) > 0] = np.nan
    first_m, second_m = halves_m, halves_m[sky.at(_DRIFT_S / 2).clip(max=len(halves_m) - 1)]
    usual_m = halves_m[sky.at(-_DRIFT_S)]
    first_m, second_m = first_m - usual_m, second_m - usual_m
    # In both halves and the same way, which a jump is not.
    slides = (np.minimum(abs(first_m), abs(second_m)) > _DRIFT_M / 2) & (first_m * second_m > 0)
    was_calm = are_most(abs(usual_m) < _DRIFT_M / 4, np.isfinite(sky.code_m))
    # One clock or one path moves them, so their own noise is small beside it.
    slides &= abs(first_m - second_m) < abs(first_m + second_m) / 4
    is_due = are_most(slides, np.isfinite(sky.code_m)) & was_calm
    for k in firsts(is_due & (sky.time_s < sky.time_s[-1] - _DRIFT_S), sky.time_s, _DRIFT_S):
        rate_mps = finite_median(abs(second_m[k]), axis=0) / (_DRIFT_S / 2)
        sentence = f"most codes began to slide against their carriers, at {rate_mps:.1f} m/s"
        yield Clue("jump", float(sky.time_s[k]), sentence)
