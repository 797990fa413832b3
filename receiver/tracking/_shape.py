"""A multi-correlator snapshot: the shape of the correlation peak, as the front end passed it."""

import numpy as np

from receiver._arrays import Complexes, Floats, Records, centred_sums
from receiver._compile import kernel
from receiver.recording._recording import Recording
from receiver.signals._catalogue import SIGNALS
from receiver.tracking._correlator import PROMPT, TAP_COUNT, Workspace, correlate, make_workspace
from receiver.tracking._lock import PHASE_LOCK_LEVEL
from receiver.tracking._replica import Replica
from receiver.tracking._samples import FRAME_SAMPLES, Block, aligned_shorts, read_block
from receiver.tracking._track import SHAPE, Track

_LAGS_CHIPS = np.linspace(-1.5, 1.5, 49)
_DURATION_S = 0.06
_SETTLED_S = 2.0


def measure_shape(recording: Recording, track: Track, replica: Replica, ncos: Records) -> Records:
    """Taken in phase lock, when the DLL has settled or else as late as can be."""
    rows, signal = track.history, SIGNALS[track.signal]
    in_lock = np.flatnonzero(centred_sums(rows["phase_lock"] > PHASE_LOCK_LEVEL, 2) == 5)
    if not len(in_lock):
        return np.zeros(0, SHAPE)
    row = in_lock[np.abs(rows["period"][in_lock] * signal.period_s - _SETTLED_S).argmin()]
    last = int(rows["period"][row])
    periods = np.arange(
        max(last - round(_DURATION_S / signal.period_s), int(rows["period"][0]) + 1), last
    )
    starts, cycles = (
        np.interp(periods, rows["period"], rows[k]) for k in ("sample", "carrier_cycles")
    )

    first = int(starts[0] - replica.period_samples / 2) // FRAME_SAMPLES * FRAME_SAMPLES
    stop = (int(starts[-1] + 1.5 * replica.period_samples) // FRAME_SAMPLES + 1) * FRAME_SAMPLES
    stop = min(stop, recording.sample_count)
    block = read_block(recording, first, stop, aligned_shorts(2, stop - first))
    ncos["doppler_hz"], ncos["doppler_rate_hzps"] = rows["doppler_hz"][row], 0
    ncos["table_cycles_per_sample"], ncos["period_samples"] = np.inf, replica.period_samples
    lags = _LAGS_CHIPS * replica.period_samples / signal.code_length
    prompts = _sweep(block, replica, ncos, make_workspace(replica), starts, cycles, lags).real
    # The prompt's sign takes off the data and the secondary code.
    totals = (prompts * np.sign(prompts[:, [len(lags) // 2]])).sum(axis=0)
    shape = np.zeros(len(lags), SHAPE)
    shape["lag_chips"], shape["correlation"] = _LAGS_CHIPS, totals / (totals[len(lags) // 2] or 1)
    return shape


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
