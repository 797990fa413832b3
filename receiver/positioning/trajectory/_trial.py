"""One pass of the smoother, under given noise, with its results by satellite and band."""

from typing import NamedTuple

import numpy as np

from receiver.positioning.trajectory._design import Design
from receiver.positioning.trajectory._model import MOTION, RATES, VALUES, Model
from receiver.positioning.trajectory._smoother import Dynamics, Hindsight, Smoothed, smooth
from receiver.support.arrays import Booleans, Floats


class Weights(NamedTuple):
    """By epoch, satellite and band."""

    code_m2: Floats
    carrier_m2: Floats
    rate_m2ps2: Floats
    multipath_m: Floats
    ambiguity_m2: Floats
    """What a slip or a reflection may have added to the carrier since the epoch before."""
    ray_m2: Floats
    """By epoch and satellite: the same for the ionosphere."""
    soundness: Floats
    """The probability that the code is neither reflected nor faulty."""
    code_scale: Floats
    crowd: Floats
    """These two are by epoch alone, as in `Verdict`."""
    street: Floats
    """From 0 to 1: how far reflections abound in the minutes around."""


class Motion(NamedTuple):
    """By epoch."""

    value_m2ps: Floats
    rate_m2ps3: Floats
    """These two are the densities of random walks: horizontally, vertically and for the clock."""
    is_still: Booleans
    has_moved: Booleans
    """A standstill was tried here, and refuted."""
    jumps_m2: Floats
    """By state too: what each may have jumped by, beyond its own noise."""


class Trial(NamedTuple):
    """By epoch, the one that leads in included."""

    weights: Weights
    motion: Motion
    smoothed: Smoothed
    states: Floats
    """With their references."""
    steps: Floats
    """Of the motion's states, from the epoch before; NaN where there is none."""
    code_m: Floats
    """This and the rest are by satellite and band too: each one's error, as far as it shows."""
    rate_mps: Floats
    step_m: Floats
    """Of the carrier's change from the epoch before."""
    step_m2: Floats
    """What the satellite's orbit, clock and ray may add to that change."""


def attempt(
    model: Model,
    design: Design,
    weights: Weights,
    motion: Motion,
    causal: bool,
    after: Hindsight | None = None,
) -> Trial:
    extra, there = motion.jumps_m2.copy(), np.nonzero(model.has_carrier.any(axis=0))
    extra[:, model.ambiguity[there]] += weights.ambiguity_m2[:, there[0], there[1]]
    extra[:, model.ray] = weights.ray_m2
    dynamics = model.dynamics(_motion_noise(model, motion), motion.is_still, extra)
    _forget_changed_multipath(dynamics, model, weights.multipath_m)
    rows, first = design.rows(weights[:3], weights.multipath_m), model.first_belief()
    after = after or Hindsight(0 * first.mean, 0 * first.covariance)
    smoothed = smooth(dynamics, rows, first, after, model.watched, causal)

    x, ray = smoothed.states, model.ray_error
    states = x + model.process.reference
    steps = np.diff(states[:, MOTION], axis=0, prepend=np.nan)
    steps[model.process.restarts[:, MOTION]] = np.nan

    code_m, carrier_m, rate_mps = design.by_kind(smoothed.residuals)
    code_m += weights.multipath_m * x[:, model.multipath]
    code_m += x[:, model.orbit, None] + ray * x[:, model.ray, None]
    # With few satellites the fit swallows most of a Doppler's error.
    rate_mps /= np.sqrt(design.by_kind(smoothed.freedom)[2].clip(0.01))
    noise = np.pad(dynamics.noise, ((1, 0), (0, 0)))
    jumps = noise * smoothed.jump_score
    step_m = np.diff(carrier_m, axis=0, prepend=np.nan) + jumps[:, model.ambiguity]
    step_m += jumps[:, model.orbit, None] - ray * jumps[:, model.ray, None]
    step_m[~model.continues | model.process.restarts[:, model.ambiguity]] = np.nan
    step_m2 = noise[:, model.orbit, None] + ray**2 * noise[:, model.ray, None]
    step_m2 += model.process.noise[:, model.ambiguity]
    return Trial(weights, motion, smoothed, states, steps, code_m, rate_mps, step_m, step_m2)


def _forget_changed_multipath(dynamics: Dynamics, model: Model, sigma_m: Floats) -> None:
    """Where its sigma leaps, an error that stays as it was would seem to be none."""
    there = np.nonzero(model.has_code.any(axis=0))
    changes, states = (
        np.diff(np.log(sigma_m[:, there[0], there[1]]), axis=0),
        model.multipath[there],
    )
    dynamics.decay[:, states] *= np.exp(-((2 * changes) ** 2))
    dynamics.noise[:, states] = 1 - dynamics.decay[:, states] ** 2


def _motion_noise(model: Model, motion: Motion) -> Floats:
    """Of position, clock and their rates: white noise on each, integrated over the interval."""
    up, interval_s = model.path.axes[:, 2], model.interval_s[:, None, None]

    def in_ecef(densities: Floats) -> Floats:
        level, upward, clock = densities.T[..., None, None]
        matrix = np.eye(4) * clock
        matrix[:, :3, :3] = level * np.eye(3) + (upward - level) * up[:, :, None] * up[:, None, :]
        return np.asarray(matrix)

    moving = np.column_stack([~motion.is_still, ~motion.is_still, np.ones(len(up))])
    value, rate = in_ecef(motion.value_m2ps), in_ecef(motion.rate_m2ps3 * moving)
    noise = np.zeros((len(up), MOTION.stop, MOTION.stop))
    noise[:, VALUES, VALUES] = value * interval_s + rate * interval_s**3 / 3
    noise[:, VALUES, RATES] = noise[:, RATES, VALUES] = rate * interval_s**2 / 2
    noise[:, RATES, RATES] = rate * interval_s
    return noise
