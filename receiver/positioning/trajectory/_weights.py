"""The variances of code, carrier and Doppler: from C/N0 and elevation, then from the residuals."""

import numpy as np

from receiver.positioning._epoch_estimator import doppler_variance_m2ps2
from receiver.positioning.trajectory._mixture import Outliers, classify
from receiver.positioning.trajectory._model import MULTIPATH_S, UNKNOWN_M, Model
from receiver.positioning.trajectory._neighbourhood import Neighbourhood
from receiver.positioning.trajectory._trial import Trial, Weights
from receiver.signals import L1_HZ
from receiver.support.arrays import Floats, finite_median
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS

_CARRIER_M, _PLL_HZ = 0.003, 15.0
_DOPPLER_BIAS_MPS = 0.03

# How long errors last. One that spans many epochs must not count once for each of them.
_CODE_NOISE_S = 2.0
_QUICK_MULTIPATH_S = 20.0
_WRONG_RATE_S = 5.0
_SLOW_MULTIPATH = 0.25  # the variance of its state, over that of the quick part

_REFLECTIONS = Outliers(size=100.0, unseen=15.0, are_long=True)
_WRONG_RATES = Outliers(size=2.0, unseen=0.3)
_SLIPS = Outliers(size=0.3, unseen=0.0)
_LEAST_SHOWN = 0.05  # of a distortion, as error
_ONE_WALL = 4.0  # on the variance of echoes, which err alike and so weigh as fewer
_WEAKNESS = 1.5  # the odds of a reflection go with this power of the signal's weakness
_STREET_M = 4.0  # no code is better than this where reflections abound
_ANNEALING = 0.8  # a scale that shrank faster would settle on the first ranges that agree
_SPILL_SIGMAS = 2.0
_OTHERS_DRIFT = 0.1  # of the variance of the second worst satellite's
_STEADY_RAY = 4.0  # it drifts steadily, which a random walk follows only with larger steps

_SITE_S, _DISTRICT_S, _SITE_EPOCHS = 30.0, 120.0, 20


class Weigher:
    def __init__(self, model: Model, causal: bool) -> None:
        s, time_s = model.sights, model.path.time_s
        self._model, self._spacing_s = model, model.spacing_s
        self._site = Neighbourhood(time_s, _SITE_S, _SITE_EPOCHS, causal)
        self._district = Neighbourhood(time_s, _DISTRICT_S, _SITE_EPOCHS, causal)
        self._second = Neighbourhood(time_s, 0.5, 0, causal)

        cn0_hz = np.repeat(s.cn0_hz[..., None], 2, axis=-1)
        radian_m = SPEED_OF_LIGHT_MPS / np.nan_to_num(s.carrier_hz, nan=L1_HZ) / (2 * np.pi)
        self._carrier_m2 = _CARRIER_M**2 * (1 + s.wet_mapping[..., None] ** 2) / 2
        self._carrier_m2 = self._carrier_m2 + radian_m**2 * _PLL_HZ / cn0_hz
        self._rate_m2ps2 = doppler_variance_m2ps2(cn0_hz)
        self._proneness = (1e4 / cn0_hz) ** _WEAKNESS
        self._quick_m2 = s.noise_m2 * self._repeats(_CODE_NOISE_S)
        self._quick_m2 += s.multipath_m2 * self._repeats(_QUICK_MULTIPATH_S)
        self._open_m2 = s.noise_m2 + s.multipath_m2
        prior = model.process.prior
        self._lasting_m2 = (
            prior[:, model.orbit, None] + model.ray_error**2 * prior[:, model.ray, None]
        )
        self._ray_m2 = self._measured_rays_m2()

        epochs, slow_m2 = len(time_s), _SLOW_MULTIPATH * s.multipath_m2 + s.distortion_m2
        self.first = Weights(
            code_m2=self._quick_m2 + s.is_suspect[..., None] * UNKNOWN_M**4,
            carrier_m2=self._carrier_m2,
            rate_m2ps2=self._rate_m2ps2,
            multipath_m=np.sqrt(slow_m2 + _STREET_M**2 * model.before.street),
            ambiguity_m2=self._drift_m2(s.rate_mps - finite_median(s.rate_mps, axis=1)[:, None]),
            ray_m2=self._ray_m2,
            soundness=np.ones(s.code_m.shape),
            code_scale=np.full(epochs, np.nan),
            crowd=np.zeros(epochs),
            street=model.before.street * np.exp((time_s[0] - time_s) / _DISTRICT_S),
        )

    def after(self, trial: Trial) -> Weights:
        before = trial.weights
        s, around = self._model.sights, (self._proneness, self._site)
        distortion_m2 = self._confirmed(trial.code_m) * s.distortion_m2
        local_m2 = self._open_m2 + distortion_m2
        sigmas = np.abs(trial.code_m) / np.sqrt(local_m2 + self._lasting_m2)
        spread = self._site.mean(_spread(sigmas))
        least = np.where(np.isnan(before.code_scale), spread, _ANNEALING * before.code_scale)
        codes = classify(
            trial.code_m, local_m2, self._lasting_m2, _REFLECTIONS, *around, least[:, None, None]
        )
        rates = classify(trial.rate_mps, self._rate_m2ps2, 0, _WRONG_RATES, *around)
        # A slip spills into all the steps of its epoch, until it has lost its weight.
        usual_m2 = _SPILL_SIGMAS**2 * (2 * self._carrier_m2 + trial.step_m2)
        spill_m2 = np.fmax(_spread(trial.step_m)[:, None, None] ** 2 - usual_m2, 0)
        steps = classify(
            trial.step_m, 2 * self._carrier_m2, trial.step_m2 + spill_m2, _SLIPS, *around
        )

        street = np.clip(2 * self._district.mean(codes.crowd[:, 0, 0]), self.first.street, 1)
        quick_m2 = codes.scale**2 * self._quick_m2
        slow_m2 = (
            codes.scale**2 * (_SLOW_MULTIPATH * s.multipath_m2 + _ONE_WALL * distortion_m2)
            + codes.unseen
            + _STREET_M**2 * street[:, None, None]
        )
        # To halve a code's weight, the added noise must match all its errors over the long run.
        repeats = quick_m2 + slow_m2 * self._repeats(2 * MULTIPATH_S)
        repeats /= codes.scale**2 * self._open_m2 + slow_m2
        repeats = np.maximum(repeats, self._repeats(_QUICK_MULTIPATH_S))
        wrong_m2ps2 = (rates.added + rates.unseen) * self._repeats(_WRONG_RATE_S)
        slip_m2 = steps.added + spill_m2 + self._drift_m2(trial.rate_mps[..., 0])
        return Weights(
            code_m2=quick_m2 + codes.added * repeats,
            carrier_m2=steps.scale**2 * self._carrier_m2,
            rate_m2ps2=rates.scale**2 * self._rate_m2ps2 + wrong_m2ps2,
            multipath_m=np.sqrt(slow_m2),
            ambiguity_m2=np.minimum(slip_m2, UNKNOWN_M**2),
            ray_m2=self._ray_m2,
            soundness=codes.soundness,
            code_scale=codes.scale[:, 0, 0],
            crowd=codes.crowd[:, 0, 0],
            street=street,
        )

    def _confirmed(self, errors_m: Floats) -> Floats:
        """How far the errors bear out the peaks' distortion, which phase noise mimics."""
        distortion_m = np.sqrt(self._model.sights.distortion_m2) * np.isfinite(errors_m)
        excess_m = np.fmax(np.abs(errors_m) - 3 * np.sqrt(self._open_m2), 0)
        shown, told = (
            self._site.sum(np.sum(x * distortion_m, axis=(1, 2))) for x in (excess_m, distortion_m)
        )
        return np.minimum(shown / told.clip(1e-9) / _LEAST_SHOWN, 1)[:, None, None] ** 2

    def _repeats(self, memory_s: float) -> float:
        return max(memory_s / self._spacing_s, 1.0)

    def _drift_m2(self, rates_mps: Floats) -> Floats:
        """A carrier that follows a reflection drifts as its Doppler is wrong. Where two do, all
        may, by too little to show; and that little would pass for a position far away.
        """
        interval_s = np.minimum(self._model.interval_s, _WRONG_RATE_S)[:, None]
        lasting_mps = self._second.mean(rates_mps) * np.isfinite(rates_mps)
        noise_m2ps2 = 3**2 * self._rate_m2ps2[..., 0] / self._second.sum(np.ones(interval_s.shape))
        own_m2ps2 = np.clip(lasting_mps**2 - noise_m2ps2 - _DOPPLER_BIAS_MPS**2, 0, 100)
        second_m2ps2 = np.sort(own_m2ps2, axis=1)[:, -2:][:, :1]
        all_m2ps2 = _OTHERS_DRIFT * self._site.mean(np.minimum(second_m2ps2, 1))
        return ((own_m2ps2 + all_m2ps2) * 2 * _WRONG_RATE_S * interval_s)[..., None] * np.ones(2)

    def _measured_rays_m2(self) -> Floats:
        """With two frequencies, the carriers show how restless the ionosphere is."""
        model = self._model
        factor = np.diff(model.ray_factor)[..., 0]
        steps_m = np.diff(np.diff(model.sights.carrier_m)[..., 0], axis=0, prepend=np.nan)
        is_told = model.continues.all(axis=-1) & (factor > 0)
        squares_m2 = (steps_m / np.where(is_told, factor, np.nan)) ** 2
        usual_m2 = _STEADY_RAY * self._site.mean(np.minimum(squares_m2, 1))
        return np.minimum(np.fmax(squares_m2, usual_m2), 100) * model.is_pair


def _spread(errors: Floats) -> Floats:
    """By epoch: their sigma, judged by the median size."""
    return 1.48 * finite_median(np.abs(errors).reshape(len(errors), -1), axis=1)
