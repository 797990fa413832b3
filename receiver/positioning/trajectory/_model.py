"""The unknowns of a window of epochs, and how each wanders."""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from receiver.positioning.trajectory._rough_path import Path
from receiver.positioning.trajectory._sights import Sights
from receiver.positioning.trajectory._smoother import Belief, Dynamics
from receiver.signals import L1_HZ
from receiver.support.arrays import Booleans, Floats, Integers, finite_median, held
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS, less_milliseconds

# The first states.
POSITION, CLOCK, VELOCITY, DRIFT = slice(0, 3), 3, slice(4, 7), 7
VALUES, RATES, MOTION = slice(0, 4), slice(4, 8), slice(0, 8)

UNKNOWN_M = 1000.0
"""The sigma of what is not known at all. Much more would drown the carrier in rounding errors."""
_OFFSET_M = 300.0
_OFFSET_WALK_M2PS, _SLIDE_WALK_M2PS3, _AMBIGUITY_WALK_M2PS = 1e-7, 1e-12, 1e-9

# Correlation times. They are set by how fast each error starts to change, more than by how it ends.
_ORBIT_S = _IONOSPHERE_S = 4 * 3600.0
_TROPOSPHERE_S = 48 * 3600.0
MULTIPATH_S = 60.0

_TROPOSPHERE_GRADIENT_M = 1e-3
# Shares of the ionosphere model's error. The gradient's is reached at the horizon.
IONOSPHERE_GRADIENT, _IONOSPHERE_OWN = 0.7, 0.3
# On those, so that two frequencies decide: mostly, or with --iono dual, alone.
_PAIR_DOUBT, _DUAL_DOUBT = 2.0, 10.0
_SURPRISE_SIGMAS = 2.5
_MOST_DIVERGENCE_M2PS = 3e-5  # a model may miss much of the delay, but not of its changes
_MODEL_STEP_M, _MODEL_RATE_MPS = 0.05, 0.02  # more is a new model, and not the ionosphere


class Carry(NamedTuple):
    """The filter's belief at the end of a window, with the references added back."""

    labels: list[Hashable]
    belief: Belief
    orbits_m2: dict[Hashable, float]
    street: float


NO_CARRY = Carry([], Belief(np.zeros(0), np.zeros((0, 0))), {}, 0.0)


class _Process(NamedTuple):
    """By epoch and state. Where one restarts, it forgets all, and `prior` is its variance."""

    reference: Floats
    restarts: Booleans
    prior: Floats
    decay: Floats
    noise: Floats


class Model:
    """The first epoch only leads in: it is the last one of the window before.

    The filter works on each state less its `reference`, which keeps the numbers small. `orbit`,
    `ray`, `ambiguity` and the like hold the numbers of states, by satellite and perhaps band.
    """

    def __init__(
        self, path: Path, sights: Sights, names: Sequence[str], iono: str, carry: Carry
    ) -> None:
        self.path, self.sights, self.before = path, sights, carry
        self.labels: list[Hashable] = []
        self._processes: list[_Process] = []
        self._known = dict(zip(carry.labels, carry.belief.mean, strict=True))
        self.has_code, self.has_carrier = np.isfinite(sights.code_m), np.isfinite(sights.carrier_m)
        self.is_seen, self.is_pair = self.has_code[..., 0], self.has_code[..., 1]
        self.estimates_ionosphere = self.is_pair | (iono == "auto")
        slant = (self.estimates_ionosphere * sights.shell_obliquity)[..., None]
        self.ray_factor = np.nan_to_num(slant * (L1_HZ / sights.carrier_hz) ** 2)
        # Two frequencies measure the ionosphere, so there it is no error.
        self.ray_error = self.ray_factor * ~self.is_pair[..., None]
        steps_s = np.diff(path.time_s)
        self.spacing_s = float(np.median(steps_s[steps_s > 0])) if steps_s.any() else math.inf

        clock_m = self._add_motion()
        carriers_m = self._add_offsets(clock_m)
        self._add_orbits(names)
        self.watched = len(self.labels)
        divergence_m2ps = self._add_atmosphere(names, iono == "dual")
        self._add_signals(names, carriers_m, divergence_m2ps)
        self.process = _Process(*map(np.hstack, zip(*self._processes, strict=True)))
        self.process.restarts[1] |= [label not in self._known for label in self.labels]
        self.orbits_m2 = self._unmeasured_orbits_m2()

    def _add(
        self,
        labels: Sequence[Hashable],
        prior: Floats | float,
        walk: Floats | float = 0.0,
        reference: Floats | float = 0.0,
        restarts: Booleans | bool = False,
        is_stationary: bool = False,
    ) -> Integers:
        """Random walks of `walk` a second; or Gauss-Markov processes that start out as those.

        `prior` and `walk` may be NaN while nothing measures the state.
        """
        zeros = np.zeros((len(self.path.time_s), len(labels)))
        is_told = np.isfinite(zeros + prior)
        restarts = restarts | (is_told & (np.cumsum(is_told, axis=0) == 1))
        prior, noise = held(zeros + prior, 1.0), held(zeros + walk, 0.0) * self.interval_s[:, None]
        decay = np.exp(-noise / (2 * prior)) if is_stationary else zeros + 1
        noise = prior * (1 - decay**2) if is_stationary else noise
        self._processes.append(_Process(zeros + reference, restarts, prior, decay, noise))
        self.labels += labels
        return np.arange(len(self.labels) - len(labels), len(self.labels))

    def _add_motion(self) -> Floats:
        """Position and clock, and their rates. Returns the clock's reference."""
        path, s = self.path, self.sights
        sound_m = np.where(s.is_suspect, np.nan, s.code_m[..., 0])
        clock_m = held(finite_median(sound_m, axis=1), self._known.get(("motion", CLOCK), 0))
        tagged_s, steps_m = (np.diff(x, prepend=x[0]) for x in (path.time_s, clock_m))
        self.interval_s = np.abs(tagged_s - steps_m / SPEED_OF_LIGHT_MPS).clip(1e-4)
        drift_mps = finite_median(s.rate_mps, axis=1)
        drift_mps = np.where(
            np.isnan(drift_mps), less_milliseconds(steps_m) / self.interval_s, drift_mps
        )
        reference = np.column_stack([path.position_m, clock_m, path.velocity_mps, drift_mps])
        self._add([("motion", k) for k in range(MOTION.stop)], UNKNOWN_M**2, reference=reference)
        return clock_m

    def _add_offsets(self, clock_m: Floats) -> Floats:
        """Each frequency's carrier phase against the clock, which slides if tuning and sample rate
        disagree; and each signal's delay in the receiver. Returns the carriers less the references.
        """
        s, epochs = self.sights, np.arange(len(clock_m))[:, None, None]
        self.signals, frequencies = (np.unique(x[self.has_code]) for x in (s.signal, s.carrier_hz))
        self.signal_of = self.signals.searchsorted(s.signal).clip(max=len(self.signals) - 1)
        self.frequency_of = frequencies.searchsorted(s.carrier_hz).clip(max=len(frequencies) - 1)

        def medians(values: Floats, of: Integers, count: int) -> Floats:
            each = np.where(of[..., None] == np.arange(count), values[..., None], np.nan)
            return finite_median(each.reshape(len(each), -1, count), axis=1)

        carriers_m = s.carrier_m - clock_m[:, None, None]
        steps_m = np.diff(carriers_m, axis=0, prepend=np.nan)
        steps_m[s.slip | (np.diff(s.carrier_issue, axis=0, prepend=0) != 0)] = np.nan
        common_m = medians(steps_m, self.frequency_of, len(frequencies))
        self.continues = np.abs(steps_m - common_m[epochs, self.frequency_of]) < UNKNOWN_M
        labels = [("phase", hz) for hz in frequencies]
        phases_m = np.nancumsum(common_m, axis=0) + [self._known.get(k, 0) for k in labels]
        # Where no carrier goes on, the new ambiguities take up any value.
        self.phase = self._add(labels, 1.0, _OFFSET_WALK_M2PS, phases_m, np.isnan(common_m))
        self.slide = self._add(
            [("slide", hz) for hz in frequencies], UNKNOWN_M**2, _SLIDE_WALK_M2PS3
        )

        sound_m = np.where(s.is_suspect[..., None], np.nan, s.code_m) - clock_m[:, None, None]
        labels = [("delay", signal) for signal in self.signals]
        delays_m = medians(sound_m, self.signal_of, len(labels))
        delays_m = held(delays_m, [self._known.get(label, 0) for label in labels])
        self.delay = self._add(labels, _OFFSET_M**2, _OFFSET_WALK_M2PS, delays_m)
        return carriers_m - phases_m[epochs, self.frequency_of]

    def _add_orbits(self, names: Sequence[str]) -> None:
        """Each satellite's range error, with the ionosphere's if that is not estimated."""
        s = self.sights
        extra_m2 = ~self.estimates_ionosphere * (_IONOSPHERE_OWN * s.ionosphere_error_m) ** 2
        prior, walk = map(self._when_seen, (s.range_m2 + extra_m2, 2 * s.orbit_m2 / _ORBIT_S))
        changes = np.diff(held(self._when_seen(s.issue), 0.0), axis=0, prepend=0) != 0
        labels = [("orbit", name) for name in names]
        self.orbit = self._add(labels, prior, walk, restarts=changes, is_stationary=True)

    def _add_atmosphere(self, names: Sequence[str], is_dual: bool) -> Floats:
        """What the models leave: at the zenith, as gradients, and along each ray alone.

        Returns how fast an ionosphere that is not estimated draws each carrier from its code.
        """
        s = self.sights
        zenith_m = finite_median(self._when_seen(s.troposphere_error_m), axis=1)[:, None]
        prior = (zenith_m * [1, 0, 0] + [1e-4, *[_TROPOSPHERE_GRADIENT_M] * 2]) ** 2
        labels = [("troposphere", k) for k in range(3)]
        self.troposphere = self._add(labels, prior, 2 * prior / _TROPOSPHERE_S, is_stationary=True)

        vertical_m = self._when_seen(s.ionosphere_error_m / s.shell_obliquity)
        usual = (finite_median(vertical_m, axis=1)[:, None] * [1, *[IONOSPHERE_GRADIENT] * 2]) ** 2
        labels, prior = (
            [("ionosphere", k) for k in range(3)],
            usual * (_DUAL_DOUBT**2 if is_dual else 1),
        )
        self.ionosphere = self._add(labels, prior, 2 * usual / _IONOSPHERE_S, is_stationary=True)

        usual = (_IONOSPHERE_OWN * vertical_m) ** 2
        prior = usual * np.where(self.is_pair, _DUAL_DOUBT if is_dual else _PAIR_DOUBT, 1) ** 2
        steps_m = np.diff(self._when_seen(s.ionosphere_m), axis=0, prepend=np.nan)
        is_new = np.abs(steps_m) > _MODEL_STEP_M + _MODEL_RATE_MPS * self.interval_s[:, None]
        surprise_m2 = self._surprise_m2(prior)
        is_new |= (surprise_m2 > 0) & (np.cumsum(surprise_m2 > 0, axis=0) == 1)
        prior += surprise_m2
        rays, walk = [("ray", name) for name in names], 2 * usual / _IONOSPHERE_S
        self.ray = self._add(rays, prior, walk, restarts=is_new, is_stationary=True)
        walk = np.minimum(walk, _MOST_DIVERGENCE_M2PS)
        return ~self.estimates_ionosphere * walk * (2 * s.shell_obliquity) ** 2

    def _surprise_m2(self, prior_m2: Floats) -> Floats:
        """Where two codes show a ray to be far from the model, what its variance must grow by."""
        s = self.sights
        vertical_m = np.diff(s.code_m)[..., 0]
        for system in np.unique(s.system):
            own_m = np.where(s.system == system, vertical_m, np.nan)
            vertical_m -= np.nan_to_num(finite_median(own_m, axis=1))[:, None] * (
                s.system == system
            )
        vertical_m /= np.where(self.is_pair, np.diff(self.ray_factor)[..., 0], np.nan)
        is_far = vertical_m**2 > _SURPRISE_SIGMAS**2 * (prior_m2 + s.pair_m2)
        far_m2 = np.minimum(np.where(is_far, vertical_m**2, 0), _OFFSET_M**2)
        return self.is_pair * far_m2.max(axis=1, keepdims=True)

    def _add_signals(
        self, names: Sequence[str], carriers_m: Floats, divergence_m2ps: Floats
    ) -> None:
        """Each code's multipath in units of its sigma, and each carrier's ambiguity."""
        self.multipath, self.ambiguity = np.zeros((2, len(names), 2), int)
        there = np.nonzero(self.has_code.any(axis=0))
        labels = [("multipath", names[k], band) for k, band in zip(*there, strict=True)]
        self.multipath[there] = self._add(labels, 1.0, 2 / MULTIPATH_S, is_stationary=True)

        there = np.nonzero(self.has_carrier.any(axis=0))
        labels = [("ambiguity", names[k], band) for k, band in zip(*there, strict=True)]
        starts = ~self.continues[:, there[0], there[1]]
        reference_m = held(np.where(starts, carriers_m[:, there[0], there[1]], np.nan), 0.0)
        walk = _AMBIGUITY_WALK_M2PS + divergence_m2ps[:, there[0]]
        self.ambiguity[there] = self._add(labels, _OFFSET_M**2, walk, reference_m, starts)

    def _when_seen(self, values: Floats | Integers) -> Floats:
        return np.where(self.is_seen, values, np.nan)

    def _unmeasured_orbits_m2(self) -> Floats:
        """The variance that each satellite's range error would have without any measurement."""
        _, restarts, prior, decay, noise = _Process._make(x[:, self.orbit] for x in self.process)
        decay, variances_m2 = decay * ~restarts, np.where(restarts, prior, noise)
        variances_m2[0] = [self.before.orbits_m2.get(self.labels[k], 0) for k in self.orbit]
        for epoch in range(1, len(decay)):
            variances_m2[epoch] += decay[epoch] ** 2 * variances_m2[epoch - 1]
        return variances_m2

    def dynamics(self, motion_noise: Floats, is_still: Booleans, extra_noise: Floats) -> Dynamics:
        """Given the covariance of the noise on the motion, and what to add to each state's own."""
        reference, restarts, prior, decay, noise = _Process._make(x.copy() for x in self.process)
        rate_of, coupling = np.arange(len(self.labels)), np.zeros(decay.shape)
        rate_of[VALUES], rate_of[self.phase] = rate_of[RATES], self.slide
        coupling[:, VALUES] = coupling[:, self.phase] = self.interval_s[:, None]
        coupling[is_still, POSITION] = decay[is_still, VELOCITY] = 0
        before = np.roll(reference, 1, axis=0)
        drive = decay * before + coupling * before[:, rate_of] - reference
        # Receivers step their clocks by whole milliseconds. Any other leap makes a fresh start.
        clocks = np.r_[CLOCK, self.phase]
        drive[:, clocks] = less_milliseconds(drive[:, clocks])
        restarts |= np.abs(drive) > 3 * UNKNOWN_M
        restarts[:, MOTION] |= np.einsum("eii->ei", motion_noise) > UNKNOWN_M**2
        restarts[:, POSITION] = restarts[:, POSITION].any(axis=1, keepdims=True)
        goes_on = ~restarts
        motion_noise = motion_noise * goes_on[:, MOTION, None] * goes_on[:, None, MOTION]
        noise = np.where(restarts, prior, noise + extra_noise)
        tables = decay * goes_on, coupling * goes_on, drive * goes_on, noise, motion_noise
        return Dynamics(rate_of, *(np.ascontiguousarray(table[1:]) for table in tables))

    def first_belief(self) -> Belief:
        mean, covariance = relabelled(self.before.belief, self.before.labels, self.labels)
        is_known = [label in self._known for label in self.labels]
        return Belief((mean - self.process.reference[0]) * is_known, covariance)

    def carry(self, last: Belief, street: float) -> Carry:
        belief = Belief(last.mean + self.process.reference[-1], last.covariance)
        labels = [self.labels[state] for state in self.orbit]
        return Carry(
            self.labels, belief, dict(zip(labels, self.orbits_m2[-1], strict=True)), street
        )


def relabelled(
    pair: tuple[Floats, Floats], old: Sequence[Hashable], new: Sequence[Hashable]
) -> tuple[Floats, Floats]:
    """A vector and a matrix, for other states. Those that are new get zeros."""
    where = {label: index for index, label in enumerate(old)}
    picks = [where.get(label, len(old)) for label in new]
    return np.pad(pair[0], (0, 1))[picks], np.pad(pair[1], (0, 1))[np.ix_(picks, picks)]
