"""The correlator: one code period of samples against the carrier and the code taps.

A period is cut into segments. For each, the carrier is removed once with a stored table, 32 samples
at a time in 16-bit lanes. A tap is then a masked sum: twice the samples where its code is +1, less
all of them. The table starts at phase zero, so the sums are turned to the true phase afterwards.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from receiver._arrays import Complexes, Record
from receiver._compile import inlined, lean_kernel
from receiver._lanes import (
    LANES,
    Shorts,
    add,
    aligned_shorts,
    keep,
    load,
    load_mask,
    multiply_high,
    store,
    subtract,
    total,
    zeros,
)
from receiver.tracking._replica import Replica
from receiver.tracking._samples import Block

EARLY, PROMPT, LATE, VERY_EARLY, DATA, VERY_LATE, SECOND_DATA, NOISE = range(8)
TAP_COUNT = 8

# The table is remade when it would stray this far from the carrier by the end of a segment.
_TABLE_DRIFT_CYCLES = 0.02

NCO = np.dtype(
    [
        ("start_sample", "i8"),  # the next code period starts at this plus start_fraction
        ("start_fraction", "f8"),
        ("period_samples", "f8"),
        ("if_cycles_per_sample", "f8"),
        ("sample_period_s", "f8"),
        ("phase_cycles", "f8"),  # accumulated Doppler, at the start of the period
        ("doppler_hz", "f8"),
        ("doppler_rate_hzps", "f8"),
        ("table_cycles_per_sample", "f8"),
        ("tick_debt_samples", "f8"),  # how far the early and late taps have been rounded so far
    ],
    align=True,
)
"""The state of the code and carrier oscillators."""


class Workspace(NamedTuple):
    cosine: Shorts
    sine: Shorts
    wiped_i: Shorts
    wiped_q: Shorts


def make_workspace(replica: Replica) -> Workspace:
    return Workspace(*aligned_shorts(4, replica.segment_samples))


@inlined
def carrier_phase_cycles(nco: Record, elapsed_s: float) -> float:
    return nco.phase_cycles + elapsed_s * (nco.doppler_hz + 0.5 * nco.doppler_rate_hzps * elapsed_s)


@lean_kernel
def correlate(
    block: Block, replica: Replica, nco: Record, work: Workspace, taps: Complexes
) -> None:
    """Fill `taps` from the code period that starts at the NCO. The block must hold all of it."""
    # The period's samples are those after start_sample, up to and including its end.
    offset = nco.start_sample + 1 - block.first_sample
    count = int(nco.start_fraction + nco.period_samples)
    _keep_table_current(nco, work, replica.segment_samples)
    _, components, rows, row_bytes = replica.bits.shape
    ticks = replica.ticks_per_sample
    for tap in range(TAP_COUNT):
        taps[tap] = 0
    imbalance = 0

    for segment in range((count - 1) // replica.segment_samples + 1):
        first = segment * replica.segment_samples
        length = min(replica.segment_samples, count - first)
        everything = _wipe_carrier(block, offset + first, length, work)

        middle = (length - 1) / 2
        elapsed = first + middle + 1 - nco.start_fraction
        cycles = carrier_phase_cycles(nco, elapsed * nco.sample_period_s)
        cycles += (nco.start_sample + 1 + first + middle) * nco.if_cycles_per_sample
        cycles -= middle * nco.table_cycles_per_sample
        turn = cmath.rect(1.0, -2 * math.pi * (cycles - math.floor(cycles)))

        advance = elapsed * replica.period_samples / nco.period_samples - first - middle
        advance += replica.lead_samples
        prompt = round(advance * ticks)
        # What rounding takes from the early and late taps is given back in the next segment, so
        # that on average they are exactly where the NCO says, at any sample rate.
        wanted = advance + replica.early_late_samples / 2 + nco.tick_debt_samples
        early = round(wanted * ticks)
        nco.tick_debt_samples = (
            wanted - early / ticks - replica.edge_offsets[early % ticks, segment]
        )
        late = early - replica.early_late_samples * ticks

        sign = 1 - 2 * (segment % 2)
        imbalance += sign * length
        for layer in range(len(replica.bits)):
            tracked = layer * components * rows * row_bytes + first // 8
            weight = turn * replica.weights[layer, 0]
            at = (
                tracked + _byte(early, rows, row_bytes),
                tracked + _byte(prompt, rows, row_bytes),
                tracked + _byte(late, rows, row_bytes),
            )
            sums = _three_taps(work, length, replica, at, everything)
            taps[EARLY] += weight * sums[0]
            taps[PROMPT] += weight * sums[1]
            taps[LATE] += weight * sums[2]
            taps[NOISE] += sign * weight * sums[1]
            if components > 1 or replica.side_ticks:
                data = tracked + (components - 1) * rows * row_bytes
                at = (
                    tracked + _byte(prompt + replica.side_ticks, rows, row_bytes),
                    data + _byte(prompt, rows, row_bytes),
                    tracked + _byte(prompt - replica.side_ticks, rows, row_bytes),
                )
                sums = _three_taps(work, length, replica, at, everything)
                taps[VERY_EARLY] += weight * sums[0]
                is_second = replica.has_two_symbols and first + middle > count / 2
                taps[SECOND_DATA if is_second else DATA] += (
                    turn * replica.weights[layer, components - 1] * sums[1]
                )
                taps[VERY_LATE] += weight * sums[2]

    if components == 1:
        taps[DATA] = taps[PROMPT]
    # The tracked sign lasts a period, so alternate segments cancel the signal and leave noise.
    taps[NOISE] -= taps[PROMPT] * (imbalance / count)


@inlined
def _byte(tick: int, rows: int, row_bytes: int) -> int:
    whole, row = divmod(np.uint32(tick), np.uint32(rows))
    return np.int64(row) * row_bytes + np.int64(whole)  # type: ignore[return-value]


@inlined
def _keep_table_current(nco: Record, work: Workspace, length: int) -> None:
    cycles_per_sample = nco.if_cycles_per_sample + nco.doppler_hz * nco.sample_period_s
    if abs(cycles_per_sample - nco.table_cycles_per_sample) * length < _TABLE_DRIFT_CYCLES:
        return
    nco.table_cycles_per_sample = cycles_per_sample
    phasor, step = 32767 + 0j, cmath.rect(1.0, 2 * math.pi * cycles_per_sample)
    for n in range(length):
        work.cosine[n] = round(phasor.real)
        work.sine[n] = round(phasor.imag)
        phasor *= step


@inlined
def _wipe_carrier(block: Block, offset: int, length: int, work: Workspace) -> complex:
    """Store the samples times the table's conjugate, padded with zeros; return their sum."""
    sum_i = sum_q = zeros()
    whole = length // LANES * LANES
    for n in range(0, whole + 1, LANES):
        i, q = load(block.in_phase, offset + n), load(block.quadrature, offset + n)
        if n == whole:
            tail = (1 << (length - whole)) - 1
            i, q = keep(i, tail), keep(q, tail)
        cosine, sine = load(work.cosine, n), load(work.sine, n)
        wiped_i = add(multiply_high(i, cosine), multiply_high(q, sine))
        wiped_q = subtract(multiply_high(q, cosine), multiply_high(i, sine))
        store(work.wiped_i, n, wiped_i)
        store(work.wiped_q, n, wiped_q)
        sum_i, sum_q = add(sum_i, wiped_i), add(sum_q, wiped_q)
    return complex(total(sum_i), total(sum_q))


@inlined
def _three_taps(
    work: Workspace, length: int, replica: Replica, at: tuple[int, int, int], everything: complex
) -> tuple[complex, complex, complex]:
    """Three at a time, because their six sums are as many as AVX2's registers hold."""
    a_i = a_q = b_i = b_q = c_i = c_q = zeros()
    for vector in range((length + LANES - 1) // LANES):
        i, q = load(work.wiped_i, vector * LANES), load(work.wiped_q, vector * LANES)
        a = load_mask(replica.bits, at[0] + vector * (LANES // 8))
        b = load_mask(replica.bits, at[1] + vector * (LANES // 8))
        c = load_mask(replica.bits, at[2] + vector * (LANES // 8))
        a_i, a_q = add(a_i, keep(i, a)), add(a_q, keep(q, a))
        b_i, b_q = add(b_i, keep(i, b)), add(b_q, keep(q, b))
        c_i, c_q = add(c_i, keep(i, c)), add(c_q, keep(q, c))
    return (
        complex(2 * total(a_i), 2 * total(a_q)) - everything,
        complex(2 * total(b_i), 2 * total(b_q)) - everything,
        complex(2 * total(c_i), 2 * total(c_q)) - everything,
    )
