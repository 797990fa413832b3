"""A scenario -> a SigMF recording and its truth."""

import functools
import json
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from receiver.formats import write_navigation, write_table
from receiver.navigation.utc import utc_text
from receiver.positioning import FIX
from receiver.results import recognise_simulation
from receiver.results.names import BESIDE_A_SIMULATION, SIMULATED, SIMULATED_TREE
from receiver.simulator._front_end import Converter, without_gaps
from receiver.simulator._jammers import Jammers
from receiver.simulator._scenario import Scenario
from receiver.simulator._transmitter import Transmitter, knot_samples
from receiver.simulator._world import World
from receiver.storage import claim
from receiver.support.arrays import Floats, Records
from receiver.support.errors import InputError
from receiver.support.geodesy import to_geodetic
from receiver.support.gps_time import WEEK_S

_CHUNK_SAMPLES = 1 << 21
_TRUTH_RATE_HZ = 20
_DATA_SUFFIX, _META_SUFFIX = ".sigmf-data", ".sigmf-meta"

TRUTH = np.dtype([column for column in FIX.descr[:13] if column[0] != "utc"])
_TRUTH_AND_CLOCK = np.dtype([*TRUTH.descr, ("clock_bias_s", "f8"), ("clock_drift_ppm", "f8")])


class Simulation(NamedTuple):
    recording: Path
    truth: Records
    """The receiver's path, under the column names of fixes.csv."""
    satellites: list[dict[str, Any]]
    """Each signal as it is at the first sample."""
    world: World


def simulate(
    scenario: Scenario,
    output: Path,
    threads: int,
    progress: Callable[[float], None] | None = None,
    inputs: Iterable[Path] = (),
    force: bool = False,
) -> Simulation:
    """Write the samples to `output`, or to `output`.sigmf-data, and the rest beside them."""
    if output.suffix in ("", _META_SUFFIX):
        named = output.resolve() if output.name in ("", "..") else output.absolute()
        output = named.with_suffix(_DATA_SUFFIX)
    world = World(scenario)
    converter = Converter(scenario.front_end, world.middle_if_hz)
    result = Simulation(output, _truth(world), _satellites(world), world)
    recognise = functools.partial(recognise_simulation, output.name)
    inputs = [*inputs, *filter(None, [scenario.receiver.path])]
    with claim(output.parent, recognise, inputs, force, output.stem) as held:
        held.check([output.name, *(output.stem + suffix for suffix in BESIDE_A_SIMULATION)])
        held.check([output.stem + SIMULATED_TREE] * bool(world.signer))
        with held.staging() as folder:
            draft = folder / output.name
            with draft.open("wb") as file:
                for done_s, values in _chunks(world, converter, threads):
                    file.write(values.data)
                    if progress:
                        progress(done_s)
            _write_metadata(world, converter, draft)
            write_navigation(draft.with_suffix(".nav.rnx"), world.data)
            if world.signer:
                draft.with_suffix(SIMULATED_TREE).write_text(world.signer.tree_xml(), "utf-8")
            write_table(draft.with_suffix(".truth.csv"), result.truth)
            described = {
                "scenario": scenario.model_dump(mode="json"),
                "satellites": result.satellites,
            }
            draft.with_suffix(".truth.json").write_text(json.dumps(described, indent=2) + "\n")
    return result


def _shifted(
    response: Callable[[Floats], Floats], offset_hz: float, frequency_hz: Floats
) -> Floats:
    return response(frequency_hz + offset_hz)


def _chunks(
    world: World, converter: Converter, threads: int
) -> Iterator[tuple[float, NDArray[Any]]]:
    scenario, rate_hz = world.scenario, world.scenario.front_end.rate_hz
    count = round(scenario.duration_s * rate_hz)
    transmitters = []
    for link in world.links:
        offset_hz = link.signal.carrier_hz - world.middle_hz
        if not world.has_room(link.signal):
            raise InputError(
                f"{link.signal.name} lies outside the front end's band. Raise rate_hz."
            )
        response = functools.partial(_shifted, converter.response, offset_hz)
        width_hz = converter.bandwidth_hz + 2 * abs(offset_hz)
        transmitters.append((Transmitter(world, link, width_hz, response), offset_hz))
    rays = (ray for link in world.links for ray in world.rays(link, np.zeros(1)))
    power = converter.noise_power + sum(float(ray.cn0_hz[0]) for ray in rays) / rate_hz
    jammers = Jammers(scenario, converter, world.signals[0].carrier_hz - world.middle_hz)
    step = knot_samples(world)

    def render(first: int) -> tuple[float, NDArray[Any]]:
        size = min(_CHUNK_SAMPLES, count - first)
        samples = converter.noise(size, np.random.default_rng((scenario.seed, first)))
        knots_s = np.arange(first, first + size + step, step) / rate_hz
        receiver_m, _ = world.path(knots_s)
        spoofed = np.zeros(len(knots_s), np.float32)
        for transmitter, offset_hz in transmitters:
            spoofed += transmitter.add_to(samples, knots_s, receiver_m, offset_hz)
        if scenario.jammers or spoofed.any():
            added = jammers.add_to(samples, first) + spoofed.repeat(step)[:size]
            if scenario.front_end.agc:
                samples *= np.sqrt(power / (power + added))
        rows = converter.convert(samples, first, power).reshape(size, -1)
        return (first + size) / rate_hz, without_gaps(scenario.front_end, rows, first).ravel()

    firsts = range(0, count, _CHUNK_SAMPLES)
    with ThreadPoolExecutor(threads) as pool:
        for at in range(0, len(firsts), 4 * threads):  # a few at a time bounds the memory
            yield from pool.map(render, firsts[at : at + 4 * threads])


def _truth(world: World) -> Records:
    recording_s = (
        np.arange(np.ceil(world.scenario.duration_s * _TRUTH_RATE_HZ) + 1) / _TRUTH_RATE_HZ
    )
    position_m, velocity_mps = world.path(recording_s)
    true_s = world.true_time_s(recording_s)
    weeks, tow_s = np.divmod(world.origin_s % WEEK_S + true_s, WEEK_S)
    table = np.zeros(len(recording_s), TRUTH if world.clock.is_steady else _TRUTH_AND_CLOCK)
    if not world.clock.is_steady:
        table["clock_bias_s"] = recording_s - (true_s - true_s[0])
        table["clock_drift_ppm"] = 1e6 * np.gradient(table["clock_bias_s"], true_s)
    table["gps_week"], table["gps_tow_s"] = world.origin_s // WEEK_S + weeks, tow_s
    table["recording_time_s"] = recording_s
    table["lat_deg"], table["lon_deg"], table["height_m"] = to_geodetic(position_m)
    table["x_m"], table["y_m"], table["z_m"] = position_m.T
    table["vx_mps"], table["vy_mps"], table["vz_mps"] = velocity_mps.T
    return table


def _satellites(world: World) -> list[dict[str, Any]]:
    times_s, rows = np.array([0, 0.01]), []
    for link in world.links:
        code_s, carrier_s = world.sent_s(link, times_s, world.path(times_s)[0])
        pace = float(np.diff(carrier_s)[0] / times_s[1])
        start_s = float(-code_s[0] % link.signal.period_s) / pace
        cn0_hz = float(world.cn0_hz(link, times_s)[0])
        rows.append(
            {
                "satellite": link.satellite,
                "signal": link.signal.name,
                "doppler_hz": (pace - 1) * link.signal.carrier_hz,
                "code_start_sample": start_s * world.scenario.front_end.rate_hz,
                "cn0_dbhz": float(10 * np.log10(cn0_hz)) if cn0_hz else None,
                "elevation_deg": float(link.elevation_deg[0]),
            }
        )
    return rows


def _write_metadata(world: World, converter: Converter, data_path: Path) -> None:
    from sigmf import SigMFFile

    front_end = world.scenario.front_end
    overall = {
        "core:datatype": converter.format.name,
        "core:sample_rate": front_end.rate_hz,
        "core:description": SIMULATED,
    }
    if data_path.suffix != _DATA_SUFFIX:
        overall["core:dataset"] = data_path.name
    metadata = SigMFFile(global_info=overall)
    start = utc_text(world.data, world.origin_s, float(world.true_time_s(np.zeros(1))[0]))
    center_hz = world.signals[0].carrier_hz - front_end.if_hz
    metadata.add_capture(0, {"core:frequency": center_hz, "core:datetime": start})
    metadata.validate()
    data_path.with_suffix(_META_SUFFIX).write_text(metadata.dumps() + "\n")
