"""A multi-correlator snapshot: the shape of the correlation peak, as the front end passed it."""

from collections.abc import Sequence

import numpy as np

from receiver._arrays import Complexes, Floats, Records, centred_sums, table_of
from receiver._compile import kernel
from receiver._lanes import aligned_shorts
from receiver.recording._recording import Recording
from receiver.signals._catalogue import SIGNALS
from receiver.signals._signal import prn_of
from receiver.tracking._correlator import PROMPT, TAP_COUNT, Workspace, correlate, make_workspace
from receiver.tracking._lock import PHASE_LOCK_LEVEL
from receiver.tracking._replica import Replica
from receiver.tracking._samples import FRAME_SAMPLES, Block, read_block
from receiver.tracking._track import SHAPE, Track

_LAGS_CHIPS = np.linspace(-1.5, 1.5, 49)
_DURATION_S = 0.06
_SETTLED_S = 2.0


def measure_shape(
    recording: Recording, track: Track, replicas: Sequence[Replica], ncos: Records
) -> Records:
    """Taken in phase lock, when the DLL has settled or else as late as can be."""
    signal, period_samples = SIGNALS[track.signal], replicas[0].period_samples
    rows = _rows_to_use(track)
    if len(rows) < 3 or (signal.sidebands and signal.pilot and track.secondary_code_index is None):
        return np.zeros(0, SHAPE)
    periods = np.arange(int(rows["period"][0]) + 1, int(rows["period"][-1]))
    samples_per_chip = period_samples / signal.code_length
    # AltBOC's carrier goes with its subcarrier, which does not share the jitter of the code loop.
    wander = (rows["subcarrier_chips"] - rows["subcarrier_chips"].mean()) * samples_per_chip
    starts = np.interp(periods, rows["period"], rows["sample"] - wander)
    cycles = np.interp(periods, rows["period"], rows["carrier_cycles"])

    first = max(int(starts[0] - period_samples / 2), 0) // FRAME_SAMPLES * FRAME_SAMPLES
    stop = (int(starts[-1] + 1.5 * period_samples) // FRAME_SAMPLES + 1) * FRAME_SAMPLES
    stop = min(stop, recording.sample_count)
    block = read_block(recording, first, stop, aligned_shorts(2, stop - first))
    ncos["doppler_rate_hzps"], ncos["period_samples"] = 0, period_samples
    # Enough points for each cycle of a subcarrier that is faster than AltBOC's.
    lags_chips = _LAGS_CHIPS / max(1, signal.sideband_hz / signal.chip_rate_hz / 1.5)
    totals = np.zeros(len(lags_chips), complex)
    for part, replica in zip(signal.sidebands or (signal,), replicas, strict=False):
        subcarrier_hz = (
            (part.carrier_hz - signal.carrier_hz)
            * signal.period_s
            * recording.rate_hz
            / period_samples
        )
        ncos["doppler_hz"], ncos["table_cycles_per_sample"] = (
            rows["doppler_hz"].mean() + subcarrier_hz,
            np.inf,
        )
        work, lags = make_workspace(replica), lags_chips * samples_per_chip
        prompts = _sweep(block, replica, ncos, work, starts, cycles, lags)
        signs = np.sign(prompts[:, len(lags) // 2].real)  # takes off the data or secondary code
        if (secondary := part.components[0].secondary) and track.secondary_code_index is not None:
            signs = secondary(prn_of(track.satellite)).take(
                periods + track.secondary_code_index, mode="wrap"
            )
        totals += (prompts * signs[:, None]).sum(axis=0)
    peak = totals[np.abs(totals).argmax()] or 1
    return table_of(lag_chips=lags_chips, correlation=(totals / peak).real).astype(SHAPE)


def _rows_to_use(track: Track) -> Records:
    """All from after the sync or all from before it, as the carrier's phase may jump there."""
    rows, period_s = track.history, SIGNALS[track.signal].period_s
    in_lock = centred_sums(rows["phase_lock"] > PHASE_LOCK_LEVEL, 2) >= 3
    is_late = rows["synchronised"] & in_lock
    if is_late.sum() < 4:
        is_late = in_lock & (rows["period"] < (track.sync_period or np.inf))
    if not is_late.any():
        return rows[:0]
    usable = rows[is_late]
    last = usable["period"][np.abs(usable["period"] * period_s - _SETTLED_S).argmin()]
    last = max(last, usable["period"][0] + _DURATION_S / period_s)
    return usable[(usable["period"] <= last) & (usable["period"] >= last - _DURATION_S / period_s)]


@kernel
def _sweep(
    block: Block,
    replica: Replica,
    ncos: Records,
    work: Workspace,
    starts: Floats,
    cycles: Floats,
    lags: Floats,
) -> Complexes:
    prompts, taps = (
        np.empty((len(starts), len(lags)), np.complex128),
        np.empty(TAP_COUNT, np.complex128),
    )
    nco = ncos[0]
    for period in range(len(starts)):
        for lag in range(len(lags)):
            start = starts[period] + lags[lag]
            nco.start_sample, nco.start_fraction = int(start), start % 1
            nco.phase_cycles = cycles[period]
            correlate(block, replica, nco, work, taps)
            prompts[period, lag] = taps[PROMPT]
    return prompts
