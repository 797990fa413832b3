"""Whether a channel is on its signal: C/N0, phase lock, side peaks and symbol synchronisation."""

import math

from receiver._arrays import Complexes, Record
from receiver._compile import kernel
from receiver.tracking._correlator import PROMPT, VERY_EARLY, VERY_LATE
from receiver.tracking._state import Memory, Plan

PHASE_LOCK_LEVEL = 0.6  # of cos(2 phase error): about 27 degrees
_SIGNAL_MEMORY_S = 0.25
_NOISE_MEMORY_S = 1.0
_PHASE_LOCK_MEMORY_S = 0.1
_SIDE_PEAK_EVIDENCE = 20.0  # in standard deviations of one interval
_SYNC_FADING = 0.98  # each round of the pattern
_SYNC_LOG_ODDS = 25.0


@kernel
def power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@kernel
def update_noise(state: Record, plan: Plan, noise_tap: complex) -> None:
    weight = max(1 / (state.period + 1), plan.period_s / _NOISE_MEMORY_S)
    state.noise_power += weight * (power(noise_tap) - state.noise_power)


@kernel
def update_lock(state: Record, plan: Plan, prompt: complex, error_cycles: float) -> None:
    periods = state.periods_summed
    interval_s = periods * plan.period_s
    measured = (power(prompt) - periods * state.noise_power) / periods**2
    weight = max(periods / state.period, interval_s / _SIGNAL_MEMORY_S)
    state.signal_power += weight * (measured - state.signal_power)
    weight = min(interval_s / _PHASE_LOCK_MEMORY_S, 0.2)
    aligned = math.cos(4 * math.pi * error_cycles) if power(prompt) > 0 else 0.0
    state.phase_lock += weight * (aligned - state.phase_lock)
    if is_locked(state, plan):
        state.unlocked_s = max(state.unlocked_s - interval_s, 0.0)
    else:
        state.unlocked_s += interval_s


@kernel
def is_locked(state: Record, plan: Plan) -> bool:
    strong = state.signal_power > plan.least_snr * state.noise_power
    return strong and state.phase_lock > PHASE_LOCK_LEVEL


@kernel
def side_peak(state: Record, sums: Complexes, noise_power: float) -> int:
    """+1 or -1 when the main peak has been shown to lie at the very-early or very-late tap.

    On a side peak of a BOC signal one of them beats the prompt. Each excess is added up and never
    let below zero (Page's test), so it takes as long as the signal's strength requires.
    """
    prompt = math.sqrt(power(sums[PROMPT]) / noise_power)
    early = math.sqrt(power(sums[VERY_EARLY]) / noise_power)
    late = math.sqrt(power(sums[VERY_LATE]) / noise_power)
    state.early_side_evidence = max(state.early_side_evidence + min(early - prompt, 4.0), 0.0)
    state.late_side_evidence = max(state.late_side_evidence + min(late - prompt, 4.0), 0.0)
    if max(state.early_side_evidence, state.late_side_evidence) < _SIDE_PEAK_EVIDENCE:
        return 0
    direction = 1 if state.early_side_evidence > state.late_side_evidence else -1
    state.early_side_evidence = state.late_side_evidence = 0.0
    return direction


@kernel
def pattern_sum(state: Record, plan: Plan, memory: Memory) -> complex:
    """The latest prompts against the pattern, as if it had just ended."""
    length = len(plan.pattern)
    oldest = state.period % length
    total = 0j
    for k in range(length):
        at = oldest + k - (length if oldest + k >= length else 0)
        total += plan.pattern[k] * memory.recent_prompts[at]
    return total


@kernel
def update_sync(state: Record, plan: Plan, memory: Memory) -> None:
    """Score the hypothesis that the pattern has just ended; note its start when beyond doubt.

    The same test finds a secondary code and the edges of data bits: at the right place, the sum
    over the pattern is largest.
    """
    length = len(plan.pattern)
    if state.period < length:
        return
    current = state.period % length
    scores = memory.sync_scores
    scores[current] = _SYNC_FADING * scores[current] + math.sqrt(
        power(pattern_sum(state, plan, memory))
    )
    if current == 0:
        state.sync_rounds = _SYNC_FADING * state.sync_rounds + 1
    # Judge once a round, when the leader's rivals have all had as many rounds as it.
    if current != length - 1 or state.signal_power <= 0:
        return
    leader, best, runner_up = -1, 0.0, 0.0
    for hypothesis in range(length):
        if scores[hypothesis] > best:
            leader, best, runner_up = hypothesis, scores[hypothesis], best
        else:
            runner_up = max(runner_up, scores[hypothesis])
    amplitude = math.sqrt(state.signal_power)
    margin = best - runner_up
    is_proven = (
        margin * amplitude > _SYNC_LOG_ODDS * state.noise_power / 2
        and margin > 3 * amplitude  # more than one transition's worth
        and best > 0.75 * amplitude * length * state.sync_rounds  # not so at a false frequency
    )
    if is_proven:
        state.pattern_start = leader
