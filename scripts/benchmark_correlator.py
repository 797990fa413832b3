"""The cost of the correlator for six taps, beside a scalar loop with a sine and cosine a sample.

Usage: python scripts/benchmark_correlator.py [RATE_HZ]
To limit it to AVX2, set NUMBA_CPU_NAME=haswell and NUMBA_CPU_FEATURES to nothing.
"""

import math
import sys
import time
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from receiver._lanes import aligned_shorts
from receiver.signals._catalogue import E1
from receiver.tracking._correlator import NCO, TAP_COUNT, correlate, make_workspace
from receiver.tracking._replica import make_replica
from receiver.tracking._samples import Block

PERIODS = 120
DOPPLER_HZ = 1234.5


@numba.njit
def vector(block: Any, replica: Any, ncos: Any, work: Any, taps: Any) -> None:
    nco = ncos[0]
    for period in range(PERIODS):
        start = period * nco.period_samples
        nco.start_sample, nco.start_fraction = int(start), start % 1
        correlate(block, replica, nco, work, taps)


@numba.njit
def scalar(block: Any, subchips: Any, period_samples: float, rate_hz: float, taps: Any) -> None:
    offsets, count = (0.2, 0.0, -0.2, 1.0, 0.0, -1.0), len(subchips)
    for n in range(int(PERIODS * period_samples)):
        angle = 2 * math.pi * DOPPLER_HZ * n / rate_hz
        sample = complex(block.in_phase[n], block.quadrature[n])
        wiped = sample * complex(math.cos(angle), -math.sin(angle))
        for tap in range(6):
            taps[tap] += wiped * subchips[int(n * count / period_samples + offsets[tap]) % count]


def best_time_s(job: Callable[[], None], repeats: int) -> float:
    job()
    times_s = []
    for _ in range(repeats):
        started = time.perf_counter()
        job()
        times_s.append(time.perf_counter() - started)
    return min(times_s)


def main(rate_hz: float) -> None:
    period_samples = E1.period_s * rate_hz / (1 + DOPPLER_HZ / E1.carrier_hz)
    count = int(PERIODS * period_samples)
    planes = aligned_shorts(2, count + 1)
    planes[:] = np.random.default_rng(0).normal(0, 80, planes.shape)
    block, taps = Block(planes[0], planes[1], 0, count + 1), np.zeros(TAP_COUNT, complex)
    replica = make_replica(E1, 1, period_samples, 4e6, 0.1)
    work, ncos = make_workspace(replica), np.zeros(1, NCO)
    ncos["period_samples"], ncos["sample_period_s"] = period_samples, 1 / rate_hz
    ncos["doppler_hz"], ncos["table_cycles_per_sample"] = DOPPLER_HZ, math.inf
    subchips = np.outer(E1.data.code(1), [1, -1]).ravel().astype(float)

    ours = best_time_s(lambda: vector(block, replica, ncos, work, taps), 200)
    plain = best_time_s(lambda: scalar(block, subchips, period_samples, rate_hz, taps), 5)
    print(f"gnssrx       {1e9 * ours / count:7.3f} ns per sample per channel")
    print(f"scalar loop  {1e9 * plain / count:7.3f} ns")
    print(f"ratio        1/{plain / ours:.0f}")


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 4.2e6)
