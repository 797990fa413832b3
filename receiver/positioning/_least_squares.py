"""Weighted least squares for many epochs at once, with fault detection and exclusion."""

from typing import NamedTuple

import numpy as np

from receiver.support.arrays import Booleans, Floats, Integers

FAULT_SIGMAS = 4.5  # a sound range exceeds it once in 150 000


class Fit(NamedTuple):
    """Arrays whose first axis is the epoch."""

    step: Floats
    covariance: Floats
    gain: Floats
    """How each unknown answers to each measurement."""
    residuals: Floats
    outlyingness: Floats
    """Each residual over its own standard deviation (Baarda's w-test)."""
    freedom: Floats
    """The share of each measurement's error that shows in its residual."""
    redundancy: Integers
    """Measurements beyond the unknowns; negative if there is no solution."""

    @property
    def dilution(self) -> Floats:
        """Of the position, for a fit with unit weights. NaN where there is no solution."""
        return np.where(self.redundancy[:, None, None] >= 0, self.covariance[:, :3, :3], np.nan)


def fit(design: Floats, misclosure: Floats, weights: Floats) -> Fit:
    """A measurement without weight is left out, and so is an unknown that nothing measures."""
    misclosure = np.nan_to_num(misclosure)
    weighted = design.swapaxes(1, 2) * weights[:, None, :]
    normal = weighted @ design
    diagonal = np.einsum("eii->ei", normal)
    redundancy = np.count_nonzero(weights, axis=1) - np.count_nonzero(diagonal, axis=1)
    redundancy[~weights.any(axis=1)] = -1
    # The slight ridge lets hopeless epochs through the inversion along with the rest.
    diagonal += np.where(diagonal > 0, 1e-12 * diagonal, 1)
    covariance = np.linalg.inv(normal)
    gain = covariance @ weighted
    step = np.einsum("euc,ec->eu", gain, misclosure) * (redundancy >= 0)[:, None]
    residuals = misclosure - np.einsum("ecu,eu->ec", design, step)
    freedom = 1 - np.einsum("ecu,euc->ec", design, gain)
    can_show = (freedom > 1e-4) & (redundancy > 0)[:, None]
    outlyingness = np.abs(residuals) * np.sqrt(weights / np.where(can_show, freedom, np.inf))
    return Fit(step, covariance, gain, residuals, outlyingness, freedom, redundancy)


def worst_fault(trial: Fit) -> Booleans:
    """Marks the most outlying measurement, if it fails and enough remain to check the rest."""
    faulty = np.zeros(trial.outlyingness.shape, bool)
    failing = (trial.outlyingness.max(axis=1) > FAULT_SIGMAS) & (trial.redundancy >= 2)
    faulty[failing, trial.outlyingness[failing].argmax(axis=1)] = True
    return faulty


def find_faults(design: Floats, misclosure: Floats, weights: Floats) -> Booleans:
    """The measurements to exclude, one after the other: at most a third of them."""
    faulty = np.zeros(weights.shape, bool)
    allowed = np.maximum(np.count_nonzero(weights, axis=1) // 3, 1)
    epochs = np.arange(len(weights))
    while len(epochs):
        worst = worst_fault(
            fit(design[epochs], misclosure[epochs], weights[epochs] * ~faulty[epochs])
        )
        faulty[epochs] |= worst
        epochs = epochs[worst.any(axis=1) & (faulty[epochs].sum(axis=1) < allowed[epochs])]
    return faulty
