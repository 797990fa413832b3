"""The jobs that start further down the chain: decode, observe and solve."""

from collections.abc import Sequence
from pathlib import Path

from receiver.formats import read_pages, store_observations
from receiver.navigation import NavigationData
from receiver.observables import Observations, choose_combinations
from receiver.pipeline._authentication import decode_checked, with_authentication
from receiver.pipeline._events import with_spoofing
from receiver.pipeline._products import shortfalls, with_products
from receiver.pipeline._start import stated_start
from receiver.positioning import observe_on_time, solve, time_by_orbits
from receiver.results import Findings
from receiver.settings import Settings
from receiver.signals import BANDS, SYSTEMS, Message, named, satellites_of
from receiver.support.errors import InputError
from receiver.timing import find_timed_pages, pages_of
from receiver.tracking import Track


def decode_tracks(tracks: Sequence[Track], data: NavigationData, settings: Settings) -> Findings:
    """Adds to `data`."""
    start = stated_start(settings.recording, data)
    timed, week_source = find_timed_pages(tracks, start.era_s)
    authentication = decode_checked(pages := pages_of(timed), data, settings)
    found = Findings(
        command="decode",
        source="",
        settings=settings,
        tracks=timed,
        pages=pages,
        navigation=data,
        week_source=week_source,
        warnings=start.warnings,
    )
    return with_authentication(found, authentication)


def decode_file(path: Path, message: Message, settings: Settings) -> Findings:
    warnings: list[str] = []
    pages = read_pages(path, message, warnings.append)
    authentication = decode_checked(pages, data := NavigationData(), settings)
    return Findings(
        command="decode",
        source=path.name,
        settings=Settings(osnma=settings.osnma),
        pages=pages,
        navigation=data,
        authentication=authentication,
        warnings=tuple(warnings),
    )


def observe_tracks(
    tracks: Sequence[Track], data: NavigationData, settings: Settings
) -> Observations:
    start, data = stated_start(settings.recording, data), data.copy()
    timed, _ = find_timed_pages(tracks, start.era_s)
    timed = time_by_orbits(timed, data, settings.position, start.time_s)
    return observe_on_time(timed, data, settings.position)


def solve_observations(
    source: Observations | Path, data: NavigationData, settings: Settings
) -> Findings:
    if settings.position.authenticated_only:
        raise InputError("solve has no pages to verify. Use run, or turn authenticated_only off.")
    data = with_products(data, settings)
    bands = named(BANDS, settings.signals or list(BANDS))
    name = str(source) if isinstance(source, Path) else ""
    observations = store_observations(source, bands) if isinstance(source, Path) else source
    chosen = [s for system in SYSTEMS.values() for s in satellites_of(system, settings.satellites)]
    observations = observations.select(
        [band.name for band in bands], settings.satellites and chosen
    )
    present = sorted({channel.signal for channel in observations.channels})
    absent = [band.name for band in bands if band.name not in present]
    if not present or (settings.signals and absent):
        raise InputError(f"{name or 'The input'} has no observations of {', '.join(absent)}.")
    check_iono(settings, present)
    times_s, antenna = observations.origin_s + observations.time_s, observations._antenna
    found = Findings(
        command="solve",
        warnings=shortfalls(times_s, observations.channels, antenna.name, data, settings),
        source=Path(name).name,
        settings=settings,
        navigation=data,
        observations=observations._part(slice(0)),  # for the warnings; the rest may be large
        solution=solve(observations, data, settings.position),
    )
    return with_spoofing(found, observations)


def check_iono(settings: Settings, signals: Sequence[str]) -> None:
    if not choose_combinations(signals, settings.position.iono):
        raise InputError(
            "--iono dual needs one system on two well-separated frequencies, such as E1 and E5a, "
            f"but there is only {', '.join(signals)}."
        )
