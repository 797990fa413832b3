"""Solution separation: what the fix would be if each satellite in turn were faulty."""

from typing import NamedTuple

import numpy as np

from receiver.support.arrays import Booleans, Floats
from receiver.support.geodesy import local_axes, to_geodetic

# For a risk of 1e-7 a fix, with one satellite in 1e4 faulty: horizontal, then vertical.
_FAULT_FREE_SIGMAS = np.array([5.8, 5.5])
_FAULTY_SIGMAS = np.array([4.4, 4.1])
_UNBOUNDED_M = 1e5
_CREDIBLE, _NEGLIGIBLE = 0.02, 1e-4  # probabilities of another explanation
_SIGMAS_TO_COVER = 3.0


class Hypotheses(NamedTuple):
    """By epoch and satellite. The unknowns begin with x, y and z."""

    covariance_m2: Floats
    """By epoch alone: of the unknowns, if no range in use is faulty."""
    fault_sigmas: Floats
    """Each range's estimated bias, over the standard deviation of that estimate."""
    shift_m: Floats
    """How far a bias of that standard deviation moves each unknown."""
    design: Floats
    excluded_m: Floats
    """The residuals of the ranges that were excluded, and NaN for the rest."""
    variance_m2: Floats
    """Of each range, if it is sound."""


class Integrity(NamedTuple):
    covariance_m2: Floats
    protection_m: Floats
    """Horizontal and vertical. Infinite where a faulty range could not show."""
    is_ambiguous: Booleans


def assess(hypotheses: Hypotheses, position_m: Floats, shared_m2: Floats) -> Integrity:
    """`shared_m2` is the covariance from the errors that no residual shows."""
    axes = local_axes(*to_geodetic(position_m)[:2]).swapaxes(1, 2)
    covariance_m2 = hypotheses.covariance_m2[:, :3, :3] + shared_m2
    local_m2 = axes.swapaxes(1, 2) @ covariance_m2 @ axes
    shift_m = hypotheses.shift_m[..., :3] @ axes
    subset_m = _sigmas_m(local_m2[:, None] + shift_m[..., :, None] * shift_m[..., None, :])
    separation_m = _lengths_m(shift_m * hypotheses.fault_sigmas[..., None])
    protection_m = np.maximum(
        _FAULT_FREE_SIGMAS * _sigmas_m(local_m2),
        (separation_m + _FAULTY_SIGMAS * subset_m).max(axis=1),
    )

    is_ambiguous = np.zeros(len(position_m), bool)
    at = np.isfinite(hypotheses.excluded_m).any(axis=1)
    if at.any():
        move_m, probability = _other_explanations(Hypotheses(*(x[at] for x in hypotheses)))
        distance_m = _lengths_m(move_m @ axes[at])
        sigma_m = _sigmas_m(local_m2[at])[:, None]
        is_far = (distance_m > _SIGMAS_TO_COVER * sigma_m).any(axis=-1)
        is_ambiguous[at] = (is_far & (probability > _CREDIBLE)).any(axis=1)
        # A credible one lies within three sigmas, and one as likely as ours within one.
        share = np.minimum(probability / _CREDIBLE / _SIGMAS_TO_COVER**2, 1)
        share /= np.maximum(share.sum(axis=1, keepdims=True), 1)
        covariance_m2[at] += np.einsum("eh,ehi,ehj->eij", share, move_m, move_m)
        bound_m = (distance_m + _FAULTY_SIGMAS * sigma_m) * (probability > _NEGLIGIBLE)[..., None]
        protection_m[at] = np.maximum(protection_m[at], bound_m.max(axis=1))
    protection_m[~(protection_m < _UNBOUNDED_M)] = np.inf
    return Integrity(covariance_m2, protection_m, is_ambiguous)


def _other_explanations(h: Hypotheses) -> tuple[Floats, Floats]:
    """For each excluded range a and each range b: the fix's move if a were sound and b faulty, and
    the probability of that.
    """
    through_b_m = h.design @ h.shift_m.swapaxes(1, 2)
    misfit_m = h.excluded_m[..., None] + through_b_m * h.fault_sigmas[:, None]
    pull_m2 = h.design @ h.covariance_m2
    variance_m2 = (h.variance_m2 + np.sum(pull_m2 * h.design, axis=-1))[..., None] + through_b_m**2
    step = np.nan_to_num(misfit_m / variance_m2)
    move_m = (
        pull_m2[:, :, None, :3] * step[..., None]
        + h.shift_m[:, None, :, :3] * (through_b_m * step - h.fault_sigmas[:, None])[..., None]
    )
    gain = (h.fault_sigmas[:, None] ** 2 - misfit_m**2 / variance_m2) / 2
    is_in_use = h.shift_m.any(axis=-1) & np.isnan(h.excluded_m)
    odds = np.exp(np.minimum(np.nan_to_num(gain, nan=-np.inf), 50)) * is_in_use[:, None]
    odds = odds.reshape(len(odds), -1)
    return move_m.reshape(*odds.shape, 3), odds / (1 + odds.sum(axis=1, keepdims=True))


def _sigmas_m(local_m2: Floats) -> Floats:
    """Along the horizontal ellipse's major axis, and upwards."""
    east, north, both = local_m2[..., 0, 0], local_m2[..., 1, 1], local_m2[..., 0, 1]
    major_m2 = (east + north) / 2 + np.hypot((east - north) / 2, both)
    return np.sqrt(np.abs(np.stack([major_m2, local_m2[..., 2, 2]], axis=-1)))


def _lengths_m(local_m: Floats) -> Floats:
    return np.stack([np.hypot(local_m[..., 0], local_m[..., 1]), np.abs(local_m[..., 2])], axis=-1)
