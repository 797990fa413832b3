"""The public functions. Each checks its arguments, and calls the pipeline.

`options` are the command line's (format, rate_hz, if_hz, signals, iono, nav, config, ...), or whole
sections of the settings: `tracking={"pll_bandwidth_hz": 10}`. With `force`, a function replaces
files that gnssrx did not write; without it, it refuses before the work starts.
"""

import os
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from receiver import pipeline, results
from receiver.acquisition import Detection
from receiver.channels import RunOptions
from receiver.formats import read_navigation, read_times, read_truth
from receiver.navigation import NavigationData
from receiver.observables import Observations
from receiver.pipeline import Inspection, Snapshot
from receiver.recording import STANDARD_INPUT, open_recordings
from receiver.results import Result
from receiver.settings import Settings, settings_from
from receiver.signals import Message, system_of
from receiver.support.arrays import Complexes, Records
from receiver.support.dates import parse_time
from receiver.support.errors import InputError, NoFixError
from receiver.support.interrupts import polite_stop
from receiver.support.threads import thread_count
from receiver.tracking import Track

File = str | os.PathLike[str]
Navigation = Result | File | Sequence[File]

_DETECTION = np.dtype(
    [("satellite", "U8"), ("signal", "U12")]
    + [(name, "f8") for name in ("doppler_hz", "code_start_sample", "cn0_dbhz")]
)


class Recording:
    """A file of samples, or several that start together. Make one with `open_recording`."""

    def __init__(
        self, paths: Sequence[Path], settings: Settings, configs: Sequence[Path] = ()
    ) -> None:
        self._paths, self._settings, self._configs = paths, settings, configs
        self._files = open_recordings(paths, settings)

    def __repr__(self) -> str:
        return f"<Recording {', '.join(map(str, self._paths))}: {self.duration_s:g} s>"

    @property
    def rate_hz(self) -> float:
        """Of the first file."""
        return self._files[0].rate_hz

    @property
    def duration_s(self) -> float:
        return max(file.duration_s for file in self._files)

    def read(self, first: int, count: int) -> Complexes:
        """Up to `count` samples of the first file, without their mean and at unit power."""
        if not 0 <= first < self._files[0].sample_count or count < 1:
            raise InputError(f"Ask for samples from 0 to {self._files[0].sample_count - 1}.")
        return self._files[0].read(first, count)

    def _advice(self) -> str:
        """The likely mistake in its description, if no satellite was found."""
        return pipeline.advise(self._files[0], self._settings)


Samples = Recording | File | Sequence[File]


def open_recording(recording: Samples, **options: Any) -> Recording:
    """Check files against their description. The options stay for the stages that follow."""
    if isinstance(recording, Recording):
        configs = [*recording._configs, *_config(options)]
        return Recording(recording._paths, settings_from(options, recording._settings), configs)
    if not (paths := _paths(recording)):
        raise InputError("Name at least one file.")
    return Recording(paths, settings_from(options), _config(options))


def run(
    recording: Samples,
    output: File | None = None,
    *,
    progress: Callable[[float], None] | None = None,
    force: bool = False,
    **options: Any,
) -> Result:
    """The whole chain, saved if `output` names a folder. `progress` is told the seconds done.

    On Ctrl-C, what has been tracked is solved and saved before KeyboardInterrupt is raised.
    The same call then goes on from there, as it does after a kill.
    """
    source = open_recording(recording, **options)
    with polite_stop() as stop:
        run_options = RunOptions(progress=progress, stop=stop)
        inputs = *source._paths, *source._configs
        result = pipeline.save_run(
            source._files, source._settings, _path(output), run_options, inputs, force
        )
    if stop.is_set():
        saved = (
            f"The results of the first {result.summary['duration_s']:g} s are in {result._folder}"
        )
        raise KeyboardInterrupt(saved if output else "")
    return result


def batch(
    recordings: Sequence[File],
    output: File,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    piece_s: int = 120,
    progress: Callable[[str], None] | None = None,
    force: bool = False,
    **options: Any,
) -> Records:
    """Run each recording into a folder of its own, on Dask. Returns the table of batch.csv.

    Without the address of a `scheduler`, it starts `workers` processes on this machine.
    """
    paths, settings = _paths(recordings), settings_from(options)
    if not paths or STANDARD_INPUT in paths:
        raise InputError("Name at least one file. Workers cannot read standard input.")
    if scheduler and workers is not None:
        raise InputError("Give --workers for a local cluster or --scheduler for another, not both.")
    if not 10 <= piece_s < 1e9 or not 1 <= (1 if workers is None else workers) <= 1024:
        raise InputError("--piece must be at least 10 seconds, and --workers from 1 to 1024.")
    told = progress or (lambda text: None)
    with results.claim_results(
        Path(output), "", [*paths, *settings.navigation_files(), *_config(options)], force
    ) as held:
        return pipeline.run_batch(paths, held, settings, scheduler, workers, piece_s, told)


def inspect(recording: File, **options: Any) -> Inspection:
    """What a file is and what is wrong with it. Options and metadata are tried, but not needed."""
    return pipeline.inspect(Path(recording), settings_from(options))


def acquire(recording: Samples, **options: Any) -> Records:
    """The satellites in the first moments: a table with the columns of `gnssrx acquire --json`."""
    source = open_recording(recording, **options)
    outcomes = pipeline.acquire(source._files, source._settings)
    names = _DETECTION.names or ()
    return np.array(
        [tuple(getattr(d, name) for name in names) for d in outcomes if d.found], _DETECTION
    )


def track(recording: Samples, detections: Records = None, **options: Any) -> list[Track]:
    """Follow the satellites of `detections`, a table like `acquire`'s; by default, all."""
    if detections is None:
        source = open_recording(recording, **options)
        return pipeline.acquire_and_track(source._files, source._settings, RunOptions()).tracks
    rows = np.atleast_1d(detections)[list(_DETECTION.names or ())].tolist()
    if not rows:
        return []
    given = [Detection(*row, statistic=1, threshold=0) for row in rows]  # type: ignore[misc]
    source = open_recording(recording, **options | {"satellites": [d.satellite for d in given]})
    files = {(s.name, s.system): file for file in source._files for s in file.signals}
    for d in given:
        file = files.get((d.signal, system_of(d.satellite.upper())))
        if not (file and abs(d.doppler_hz) < 1e6 and 0 <= d.code_start_sample < file.sample_count):
            raise InputError(f"{d.satellite} on {d.signal} is no detection in this recording.")
    return pipeline.acquire_and_track(
        source._files, source._settings, RunOptions(given=given)
    ).tracks


def decode(
    source: Sequence[Track] | File,
    output: File | None = None,
    *,
    message: str = "",
    force: bool = False,
    **options: Any,
) -> Result:
    """Navigation data from tracks, or from a CSV file of one `message`'s pages."""
    settings = settings_from(options)
    inputs = [*settings.nav, *settings.osnma, *_config(options)]
    if not isinstance(source, str | os.PathLike):
        work = partial(pipeline.decode_tracks, source, read_navigation(settings.nav), settings)
    elif message in list(Message):
        work = partial(pipeline.decode_file, Path(source), Message(message), settings)
        inputs.append(Path(source))
    else:
        raise InputError(f"A file of pages needs a message: one of {', '.join(Message)}.")
    return results.produce(work, _path(output), inputs, "decode", force)


def observe(tracks: Sequence[Track], nav: Navigation = (), **options: Any) -> Observations:
    """Ranges, phases and Dopplers. With `nav`, a first fix sets the receiver's clock."""
    settings, (data, _) = settings_from(options), _navigation(nav)
    return pipeline.observe_tracks(tracks, data, settings)


def solve(
    observations: Observations | File,
    nav: Navigation | None = None,
    output: File | None = None,
    *,
    force: bool = False,
    **options: Any,
) -> Result:
    """Fixes from observations or a RINEX file, with what `decode` gave or navigation files.

    With orbits among the files of `precise`, it needs no `nav`.
    """
    if nav is None:
        settings = settings_from(options)
        if not (nav := settings.nav) and not settings.precise:
            raise InputError(
                "There are no orbits to solve with. Give a RINEX navigation file with --nav"
                + (", which HAS corrects." if settings.has else ", or an SP3 file with --precise.")
            )
    data, paths = _navigation(nav)
    settings = settings_from(options | {"nav": paths})
    source = observations if isinstance(observations, Observations) else Path(observations)
    inputs = [*settings.navigation_files(), *_config(options)]
    inputs += [source] if isinstance(source, Path) else []
    work = partial(pipeline.solve_observations, source, data, settings)
    return results.produce(work, _path(output), inputs, "solve", force)


def snapshot(
    recording: Samples,
    nav: Navigation,
    time: datetime | str,
    near: tuple[float, float],
    **options: Any,
) -> Snapshot:
    """A fix from milliseconds, given UTC to a few seconds and latitude and longitude to 50 km.

    Raises NoFixError if there is none.
    """
    return _fix_snapshot(recording, _navigation(nav)[0], parse_time(time), near, options)


def snapshots(
    recordings: Sequence[Samples],
    nav: Navigation,
    times: Sequence[datetime | str] | File,
    near: tuple[float, float],
    **options: Any,
) -> list[Snapshot | InputError | NoFixError]:
    """For each recording its fix, or why it has none. `times` may be a CSV file with file and utc.

    Each fix rests on its own samples alone.
    """
    if isinstance(recordings, str | os.PathLike):
        raise InputError("Give a list of recordings, or call snapshot for a single one.")
    if isinstance(times, str | os.PathLike):
        firsts = [r._paths[0] if isinstance(r, Recording) else _paths(r)[0] for r in recordings]
        times = read_times(Path(times), firsts)
    if len(times) != len(recordings):
        raise InputError(f"There are {len(recordings)} snapshots, but {len(times)} times.")
    settings_from(options | {"near": near})  # a mistake here is every snapshot's
    data, fixes = _navigation(nav)[0], list[Snapshot | InputError | NoFixError]()
    for recording, utc in zip(recordings, list(map(parse_time, times)), strict=True):
        try:
            fixes.append(_fix_snapshot(recording, data, utc, near, options))
        except (InputError, NoFixError) as error:
            fixes.append(error.with_traceback(None))
    return fixes


def _fix_snapshot(
    recording: Samples,
    data: NavigationData,
    utc: datetime,
    near: tuple[float, float],
    options: dict[str, Any],
) -> Snapshot:
    source = open_recording(recording, **options | {"near": near})
    return pipeline.snapshot(source._files[0], data, utc, source._settings)


def simulate(
    scenario: File, output: File, *, threads: int | None = None, force: bool = False
) -> Path:
    """Make a SigMF recording and its truth from a scenario file. Returns the samples' path."""
    from receiver import simulator

    threads = thread_count(settings_from({"threads": threads}).threads)
    read = simulator.read_scenario(path := Path(scenario))
    return simulator.simulate(read, Path(output), threads, inputs=[path], force=force).recording


def load(folder: File) -> Result:
    """The results that `run`, `decode` or `solve` saved."""
    return results.load(Path(folder))


def write_report(
    folder: File,
    *,
    truth: tuple[float, float, float] | File | None = None,
    figures: Sequence[str] = (),
    force: bool = False,
) -> Path:
    """Write report.html into a result folder, and each figure as png, svg or pdf if asked."""
    from receiver.report import write_page

    kinds = [figures] if isinstance(figures, str) else figures
    known = None if truth is None else read_truth(truth)
    if not Path(folder).is_dir():
        raise InputError(f"{folder} is not a result folder: it has no summary.json.")
    inputs = [Path(truth)] if isinstance(truth, str | os.PathLike) else []
    with results.claim_results(Path(folder), "", inputs, force):
        return write_page(Path(folder), load(folder), known, kinds)


def _config(options: dict[str, Any]) -> list[Path]:
    return _paths(options.get("config") or ())


def _path(name: File | None) -> Path | None:
    return None if name is None else Path(name)


def _paths(names: File | Sequence[File]) -> list[Path]:
    return [Path(names)] if isinstance(names, str | os.PathLike) else list(map(Path, names))


def _navigation(nav: Navigation) -> tuple[NavigationData, list[Path]]:
    source = nav._navigation if isinstance(nav, Result) else nav
    if isinstance(source, NavigationData):
        return source, []
    return read_navigation(_paths(source)), _paths(source)
