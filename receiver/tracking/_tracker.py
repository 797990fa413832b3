"""One channel's compiled loop, with the memory that it works in."""

import dataclasses
import math

import numpy as np

from receiver._arrays import Floats, Records
from receiver._settings import TrackingSettings
from receiver.acquisition._detection import Detection
from receiver.recording._recording import Recording
from receiver.signals._catalogue import SIGNALS
from receiver.signals._signal import Component, Signal, prn_of
from receiver.tracking._channel import track_block
from receiver.tracking._correlator import TAP_COUNT, make_workspace
from receiver.tracking._lock import PHASE_LOCK_LEVEL
from receiver.tracking._loops import dll_memory_s, phase_gains
from receiver.tracking._replica import make_replica
from receiver.tracking._samples import Block
from receiver.tracking._shape import measure_shape
from receiver.tracking._state import HISTORY, STATE, Ending, Memory, Plan
from receiver.tracking._track import SHAPE, Track

_BUFFERED_PERIODS = 4096


class Tracker:
    def __init__(
        self,
        recording: Recording,
        detection: Detection,
        start_sample: float,
        bandwidth_hz: float,
        settings: TrackingSettings,
    ) -> None:
        self._recording, self.detection, self._start_sample = recording, detection, start_sample
        signal, prn = SIGNALS[detection.signal], prn_of(detection.satellite)
        self.signal, self.rate_hz = signal, recording.rate_hz
        stretch = 1 / (1 + detection.doppler_hz / signal.carrier_hz)
        period_samples = signal.period_s * recording.rate_hz * stretch
        replicas = [
            make_replica(part, prn, period_samples, bandwidth_hz, settings.early_late_chips)
            for part in signal.sidebands or (signal,)
        ]
        works = [make_workspace(replica) for replica in replicas]
        self._replicas, self._works = (replicas[0], replicas[-1]), (works[0], works[-1])
        self._plan = _make_plan(signal, prn, recording.rate_hz, settings)
        length, self._symbol_periods = len(self._plan.pattern), signal.symbol_periods
        self._memory = Memory(
            taps=np.zeros(TAP_COUNT, complex),
            sums=np.zeros(TAP_COUNT, complex),
            other_taps=np.zeros(TAP_COUNT, complex),
            sync_sums=np.zeros(length, complex),
            sync_scores=np.zeros(length),
        )
        self._states = np.zeros(1, STATE)
        self._state = self._states[0]
        self._state["sync_period"] = self._state["pattern_start"] = -1
        for nco in (self._state[name] for name in ("nco", "first_nco", "second_nco")):
            nco["start_sample"], nco["start_fraction"] = divmod(start_sample, 1)
            nco["period_samples"] = period_samples
            nco["if_cycles_per_sample"] = recording.if_hz(signal) / recording.rate_hz % 1
            nco["sample_period_s"] = 1 / recording.rate_hz
            nco["doppler_hz"] = detection.doppler_hz
            nco["table_cycles_per_sample"] = math.inf  # no table yet

        self._history = np.zeros(_BUFFERED_PERIODS // self._plan.locked_periods, HISTORY)
        most_periods = len(self._history) * self._plan.locked_periods
        self._symbols = np.zeros(int(most_periods / signal.symbol_periods) + 1, np.float32)
        self._saved: list[tuple[Records, Floats]] = []

    @property
    def has_ended(self) -> bool:
        return bool(self._state["ending"] != Ending.END_OF_FILE)

    @property
    def was_synchronised(self) -> bool:
        return bool(self._state["sync_period"] >= 0)

    @property
    def is_locked(self) -> bool:
        return self.was_synchronised and self.holds_phase

    @property
    def holds_phase(self) -> bool:
        return bool(self._state["phase_lock"] > PHASE_LOCK_LEVEL)

    @property
    def doppler_hz(self) -> float:
        return float(self._state["nco"]["doppler_hz"])

    @property
    def code_drift_hz(self) -> float:
        return float(self._state["code_drift_hz"])

    @property
    def age_s(self) -> float:
        return float(self._state["code_age_s"])

    def rows_since(self, time_s: float) -> Records:
        """Of the recent ones."""
        parts = [rows for rows, _ in self._saved[-2:]] + [self._history[: self._state["row_count"]]]
        return np.concatenate([rows[rows["sample"] >= time_s * self.rate_hz] for rows in parts])

    def advance(self, block: Block) -> None:
        while True:
            track_block(
                block,
                self._replicas,
                self._plan,
                self._states,
                self._memory,
                self._works,
                self._history,
                self._symbols,
            )
            if self._state["row_count"] < len(self._history):
                return
            self._save()

    def finish(self, cut_s: float | None = None, doubt_s: float = 0) -> Track:
        """If samples were dropped at `cut_s`, only with what surely came before."""
        self._save()
        history, symbols = (np.concatenate(parts) for parts in zip(*self._saved, strict=True))
        plan, start = (
            self._plan,
            int(self._state["synced_start" if self.was_synchronised else "pattern_start"]),
        )
        symbols[: int(self._state["reversed_periods"] / self._symbol_periods)] *= -1
        track = Track(
            secondary_code_index=-start % len(plan.pattern)
            if plan.has_pilot and start >= 0
            else None,
            satellite=self.detection.satellite,
            signal=self.detection.signal,
            rate_hz=self._recording.rate_hz,
            start_sample=self._start_sample,
            sync_period=int(self._state["sync_period"]) if self.was_synchronised else None,
            ending=Ending(self._state["ending"]).name.lower(),
            history=history,
            symbols=symbols,
            shape=np.zeros(0, SHAPE),
        )
        if cut_s is not None:
            track = track._cut(cut_s, doubt_s)
        shape = measure_shape(self._recording, track, self._replicas, self._states["nco"].copy())
        return dataclasses.replace(track, shape=shape)

    def _save(self) -> None:
        rows, symbols = self._state["row_count"], self._state["symbol_count"]
        self._saved.append((self._history[:rows].copy(), self._symbols[:symbols].copy()))
        self._state["row_count"] = self._state["symbol_count"] = 0


def _signs(component: Component, prn: int, per_symbol: int) -> Floats:
    return component.secondary(prn).astype(float) if component.secondary else np.ones(per_symbol)


def _make_plan(signal: Signal, prn: int, rate_hz: float, settings: TrackingSettings) -> Plan:
    tracked = signal.components[0]
    per_symbol = signal.periods_per_symbol
    # Before sync, a fifth of a data symbol is seldom cut by an edge; a secondary code allows none.
    pull_in_periods = 1 if tracked.secondary else max(1, per_symbol // 5)
    locked_periods = max(1, round(settings.integration_s / signal.period_s))
    if not signal.pilot:
        locked_periods = max(n for n in range(1, locked_periods + 1) if per_symbol % n == 0)
    return Plan(
        carrier_hz=signal.carrier_hz,
        period_s=signal.period_s,
        chips_per_sample=signal.chip_rate_hz / rate_hz,
        has_pilot=signal.pilot is not None,
        data_turn=complex(tracked.phase / signal.data.phase),
        periods_per_symbol=per_symbol,
        symbols_per_period=signal.symbols_per_period,
        pattern=_signs(tracked, prn, per_symbol),
        data_pattern=_signs(signal.data, prn, per_symbol),
        second_pattern=_signs(
            signal.sidebands[-1].components[0] if signal.sidebands else tracked, prn, per_symbol
        ),
        subcarrier_cycles=signal.sideband_hz * signal.period_s,
        pull_in_periods=pull_in_periods,
        pull_in_gains=phase_gains(2, settings.pll_bandwidth_hz, pull_in_periods * signal.period_s),
        locked_periods=locked_periods,
        locked_gains=phase_gains(3, settings.pll_bandwidth_hz, locked_periods * signal.period_s),
        fll_bandwidth_hz=float(settings.fll_bandwidth_hz),
        dll_memory_s=dll_memory_s(settings.dll_bandwidth_hz),
        least_snr=10 ** (settings.min_cn0_dbhz / 10) * signal.period_s,
    )
