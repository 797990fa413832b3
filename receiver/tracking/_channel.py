"""A channel's whole loop: correlate, discriminate, filter and detect lock, period by period.

It starts with short integrations, a Costas loop and an FLL. Once the secondary code or the bit
edges are found it integrates for longer, and writes down the data symbols.
"""

import math

import numpy as np

from receiver._arrays import Floats, Record, Records
from receiver._compile import kernel
from receiver.tracking import _lock as lock
from receiver.tracking import _loops as loops
from receiver.tracking import _sidebands as sidebands
from receiver.tracking._correlator import (
    DATA,
    EARLY,
    LATE,
    NOISE,
    PROMPT,
    SECOND_DATA,
    VERY_EARLY,
    VERY_LATE,
    Workspace,
    carrier_phase_cycles,
    correlate,
)
from receiver.tracking._replica import Replica
from receiver.tracking._samples import Block
from receiver.tracking._state import Ending, Memory, Plan

_SYNC_TIMEOUT_S = 4.0
_COAST_S = 1.0  # without lock, before the channel is given up
_WEAKEST_USEFUL_SNR = 2.0  # below it the loops coast, rather than follow the noise
_LARGEST_CODE_STRETCH_SAMPLES = 2.0  # keeps the taps inside the replica's table


@kernel
def track_block(
    block: Block,
    replicas: tuple[Replica, Replica],
    plan: Plan,
    states: Records,
    memory: Memory,
    works: tuple[Workspace, Workspace],
    history: Records,
    symbols: Floats,
) -> None:
    """Track every code period that ends in the block, appending to `history` and `symbols`.

    The second replica and workspace are for a second sideband.
    """
    state, replica = states[0], replicas[0]
    nco = state.nco
    while state.ending == Ending.END_OF_FILE and state.row_count < len(history):
        _set_code_rate(state, plan, replica)
        if nco.start_sample + int(nco.start_fraction + nco.period_samples) >= block.stop_sample:
            return
        if nco.start_sample + 1 < block.first_sample:
            state.ending = Ending.LOST
            return
        if plan.subcarrier_cycles:
            sidebands.correlate_sidebands(block, replicas, plan, state, memory, works)
        else:
            correlate(block, replica, nco, works[0], memory.taps)
        _accumulate(state, plan, memory, symbols)
        _advance(state)
        periods = plan.locked_periods if state.sync_period >= 0 else plan.pull_in_periods
        starts_sync = _synchronise(state, plan)
        if state.periods_summed == periods:
            _close_loops(state, plan, replica, memory, history[state.row_count])
            state.row_count += 1
        if starts_sync:
            _enter_sync(state, plan, memory)


@kernel
def _set_code_rate(state: Record, plan: Plan, replica: Replica) -> None:
    nco = state.nco
    whole = math.floor(nco.start_fraction)
    nco.start_sample += whole
    nco.start_fraction -= whole
    doppler_hz = nco.doppler_hz + nco.doppler_rate_hzps * plan.period_s / 2 + state.code_drift_hz
    period_samples = plan.period_s / nco.sample_period_s / (1 + doppler_hz / plan.carrier_hz)
    if abs(period_samples - replica.period_samples) < _LARGEST_CODE_STRETCH_SAMPLES:
        nco.period_samples = period_samples
    else:
        state.ending = Ending.LOST


@kernel
def _accumulate(state: Record, plan: Plan, memory: Memory, symbols: Floats) -> None:
    taps, nco = memory.taps, state.nco
    lock.update_noise(state, plan, taps[NOISE])
    lock.update_sync(state, plan, memory, taps[PROMPT])
    sign = 1.0
    if state.sync_period >= 0:
        since_sync = state.period - state.sync_period
        sign = plan.pattern[(state.period - state.synced_start) % len(plan.pattern)]
        data_sign = plan.data_pattern[since_sync % plan.periods_per_symbol]
        state.symbol_sum += data_sign * (taps[DATA] * plan.data_turn).real
        if (since_sync + 1) % plan.periods_per_symbol == 0:
            _write_symbol(state, plan, symbols, state.symbol_sum)
            state.symbol_sum = 0.0
            if plan.symbols_per_period == 2:
                _write_symbol(state, plan, symbols, (taps[SECOND_DATA] * plan.data_turn).real)
    for tap in range(NOISE):
        memory.sums[tap] += sign * taps[tap]
    state.periods_summed += 1
    state.samples_summed += nco.period_samples
    state.phase_sum_cycles += carrier_phase_cycles(
        nco, nco.period_samples * nco.sample_period_s / 2
    )


@kernel
def _write_symbol(state: Record, plan: Plan, symbols: Floats, total: float) -> None:
    noise_rms = math.sqrt(plan.periods_per_symbol / plan.symbols_per_period * state.noise_power)
    symbols[state.symbol_count] = total / noise_rms if noise_rms > 0 else 0
    state.symbol_count += 1


@kernel
def _advance(state: Record) -> None:
    nco = state.nco
    elapsed_s = nco.period_samples * nco.sample_period_s
    nco.phase_cycles = carrier_phase_cycles(nco, elapsed_s)
    nco.doppler_hz += nco.doppler_rate_hzps * elapsed_s
    nco.start_fraction += nco.period_samples
    state.subcarrier_samples += state.subcarrier_step_samples
    state.period += 1


@kernel
def _synchronise(state: Record, plan: Plan) -> bool:
    """True at the period where long integration begins: the first symbol edge after the proof."""
    if state.sync_period >= 0:
        if state.synced_start != state.pattern_start:
            state.ending = Ending.SYMBOLS_MOVED
        return False
    if state.period * plan.period_s > _SYNC_TIMEOUT_S:
        state.ending = Ending.NO_SYNC
    is_edge = (state.period - state.pattern_start) % plan.periods_per_symbol == 0
    return state.pattern_start >= 0 and is_edge and lock.is_locked(state, plan)


@kernel
def _enter_sync(state: Record, plan: Plan, memory: Memory) -> None:
    state.sync_period, state.synced_start = state.period, state.pattern_start
    state.unlocked_s = 0.0
    state.is_sign_known = not plan.has_pilot
    _clear_sums(state, memory)


@kernel
def _close_loops(state: Record, plan: Plan, replica: Replica, memory: Memory, row: Record) -> None:
    sums, nco, periods = memory.sums, state.nco, state.periods_summed
    synchronised = state.sync_period >= 0
    interval_s = state.samples_summed * nco.sample_period_s
    noise_power = max(periods * state.noise_power, 1.0)
    row.sample = nco.start_sample + nco.start_fraction - state.samples_summed / 2
    row.period = state.period - periods / 2

    if synchronised and not state.is_sign_known:
        _settle_sign(state, memory)
    phase_error = loops.phase_error_cycles(plan, sums, synchronised)
    measured_cycles = state.phase_sum_cycles / periods + phase_error
    was_whole = state.has_subcarrier or not plan.subcarrier_cycles
    lock.update_lock(state, plan, sums[PROMPT], phase_error)
    prompt_power = max(periods**2 * state.signal_power, noise_power)
    code_error = loops.code_error_samples(sums, prompt_power, replica.slope_per_sample)
    if state.phase_lock < lock.PHASE_LOCK_LEVEL:
        nco.doppler_rate_hzps *= 0.9  # unchecked, a third-order loop runs away
    # Before sync, an edge in mid-interval cancels the signal and leaves a meaningless phase.
    least_power = max(
        _WEAKEST_USEFUL_SNR * noise_power, 0.0 if synchronised else 0.1 * prompt_power
    )
    if state.period == periods:
        nco.phase_cycles += phase_error  # acquisition gives no phase, so this is no error
    elif lock.power(sums[PROMPT]) > least_power:
        if state.phase_lock < lock.PHASE_LOCK_LEVEL:
            loops.steer_frequency(state, plan, phase_error, interval_s)
        gains = plan.locked_gains if synchronised else plan.pull_in_gains
        loops.steer_carrier(state, plan, gains, phase_error, interval_s)
        row.sample -= loops.steer_code(state, plan, code_error, interval_s)
        if synchronised and plan.subcarrier_cycles:
            sidebands.steer_subcarrier(state, plan, interval_s)

    direction = lock.side_peak(state, sums, noise_power) if replica.side_ticks else 0
    if direction:
        nco.start_fraction -= direction * replica.side_ticks / replica.ticks_per_sample
        nco.phase_cycles += 0.5  # neighbouring peaks have opposite signs
        state.code_age_s = 0.0
    if synchronised and state.unlocked_s > _COAST_S:
        state.ending = Ending.LOST

    scale = 1 / math.sqrt(noise_power)
    row.carrier_cycles = measured_cycles
    row.doppler_hz = nco.doppler_hz
    row.prompt = np.complex64(sums[PROMPT] * scale)
    row.early = math.sqrt(lock.power(sums[EARLY])) * scale
    row.late = math.sqrt(lock.power(sums[LATE])) * scale
    row.very_early = math.sqrt(lock.power(sums[VERY_EARLY])) * scale
    row.very_late = math.sqrt(lock.power(sums[VERY_LATE])) * scale
    row.code_error_chips = code_error * plan.chips_per_sample
    row.phase_error_cycles = phase_error
    row.cn0_dbhz = 10 * math.log10(
        max(periods * state.signal_power / noise_power / plan.period_s, 1)
    )
    row.phase_lock = state.phase_lock
    row.synchronised = synchronised and was_whole
    middle_samples = state.subcarrier_samples - state.subcarrier_step_samples * periods / 2
    row.subcarrier_chips = middle_samples * plan.chips_per_sample
    row.side_peak = direction != 0
    _clear_sums(state, memory)


@kernel
def _settle_sign(state: Record, memory: Memory) -> None:
    """The first sum over the secondary code shows whether the Costas loop settled upside down."""
    state.is_sign_known = True
    if memory.sums[PROMPT].real < 0:
        state.nco.phase_cycles += 0.5
        state.phase_sum_cycles += 0.5 * state.periods_summed
        state.first_sum, state.second_sum = -state.first_sum, -state.second_sum
        state.symbol_sum = -state.symbol_sum
        state.reversed_periods = state.period - state.sync_period
        for tap in range(len(memory.sums)):
            memory.sums[tap] = -memory.sums[tap]


@kernel
def _clear_sums(state: Record, memory: Memory) -> None:
    for tap in range(len(memory.sums)):
        memory.sums[tap] = 0
    state.periods_summed = 0
    state.first_sum = state.second_sum = 0j
    state.samples_summed = state.phase_sum_cycles = 0.0
