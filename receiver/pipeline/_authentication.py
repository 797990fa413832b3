"""OSNMA's part in a run: which data the fixes may use, and which fixes are authenticated."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from receiver.integrity import osnma, with_flag
from receiver.navigation import NavigationData, Page, decode_pages
from receiver.observables import choose_combinations
from receiver.pipeline._events import set_apart
from receiver.positioning import Solution, Use, solve, time_by_orbits
from receiver.results import Findings
from receiver.settings import Settings
from receiver.support.arrays import Booleans, column_of, in_pieces
from receiver.support.errors import InputError
from receiver.timing import TimedTrack, pages_of

# Such a fix rests on more than the signed orbits, clocks and health, or on less.
_UNSIGNED = {"ppp", "snapshot", "reduced_ephemeris", "health_unknown", "bridged", "coarse_time"}


def check_anchor(settings: Settings) -> None:
    osnma.read_anchor(settings.osnma)
    if settings.position.authenticated_only and not settings.osnma:
        raise InputError("--authenticated-only needs a trust anchor. Give it with --osnma.")
    if settings.position.authenticated_only and (settings.precise or settings.has):
        raise InputError(
            "Precise products are not signed, so --authenticated-only cannot use them."
        )


def decode_checked(
    pages: Sequence[Page], data: NavigationData, settings: Settings
) -> osnma.Authentication | None:
    """Adds to `data` what the pages hold, but nothing that OSNMA refutes."""
    if not settings.osnma:
        decode_pages(pages, data)
        return None
    result = osnma.authenticate(pages, osnma.read_anchor(settings.osnma))
    osnma.decode_unrefuted(pages, data, result)
    return result


def decode_and_time(
    tracks: list[TimedTrack], filed: NavigationData, settings: Settings, start_s: int | None
) -> tuple[list[TimedTrack], NavigationData, osnma.Authentication | None]:
    """The tracks, with those that the orbits can time; and `filed` with what their pages hold."""
    result = decode_checked(pages_of(tracks), data := filed.copy(), settings)
    timed = time_by_orbits(tracks, data, settings.position, start_s)
    if result and timed is not tracks:  # it may have decoded pages that are unchecked, or refuted
        result = decode_checked(pages_of(timed), data := filed.copy(), settings)
    return timed, data, result


def with_authentication(found: Findings, result: osnma.Authentication | None) -> Findings:
    """Flags the fixes. If only authenticated ones are allowed, it solves from the verified data."""
    if not result:
        return found
    position, data, solution = found.settings.position, found.navigation, found.solution
    stated = found.recordings[0].settings if found.recordings else found.settings.recording
    result = replace(result, clock=osnma.check_clock(found.pages, stated))
    if solution is None or found.observations is None:
        return replace(found, authentication=result)
    if position.authenticated_only:
        data = osnma.only_verified(data, result, position.causal)
        solution = solve(found.observations, data, position)
        solution = set_apart(solution, found, found.observations, data)
    is_proved = _is_proved(found, solution, data, result)
    proved_s = column_of(solution.fixes, "recording_time_s")[is_proved]
    solution = with_flag(
        solution, "authenticated", lambda fixes: np.isin(fixes["recording_time_s"], proved_s)
    )
    if position.authenticated_only:
        kept = solution.fixes[is_proved], solution.epochs[is_proved]
        use = np.minimum(solution.use, Use.NO_FIX.value)
        use[kept[1]] = solution.use[kept[1]]
        solution = replace(solution, fixes=kept[0], epochs=kept[1], use=use)
    return replace(found, solution=solution, authentication=result)


def _is_proved(
    found: Findings, solution: Solution, data: NavigationData, result: osnma.Authentication
) -> Booleans:
    fixes, position, observations = solution.fixes, found.settings.position, found.observations
    if not len(fixes) or observations is None or result.clock.outcome == "disagrees":
        return np.zeros(len(fixes), bool)
    texts = (text for piece in in_pieces(fixes) for text in piece["flags"].tolist())
    is_proved = np.array([_UNSIGNED.isdisjoint(text.split()) for text in texts])
    is_used = solution.use[solution.epochs] == Use.USED
    times_s = observations.origin_s + observations.start_s + solution.time_s[solution.epochs]
    signals = sorted({channel.signal for channel in observations.channels})
    combinations = choose_combinations(signals, position.iono)
    for satellite, uses in zip(solution.satellites, is_used.T, strict=True):
        clocks = [c.bands[-1].clocks for c in combinations if c.system.letter == satellite[0]]
        is_proved &= ~uses | osnma.is_verified(
            result, data, satellite, clocks, times_s, position.causal
        )
    return np.asarray(is_proved & is_used.any(axis=1))
