"""The truth behind a scenario: which satellites are up, what they say, and every delay."""

from typing import NamedTuple

import numpy as np

from receiver._arrays import Floats
from receiver._errors import InputError
from receiver._geodesy import SPEED_OF_LIGHT_MPS, look_angles, to_geodetic
from receiver._time import from_utc
from receiver.formats._rinex_nav import read_navigation
from receiver.navigation._decode import FORMATS, decode_pages
from receiver.navigation._message import Page
from receiver.navigation._store import NavigationData, choose_ephemerides, latest
from receiver.navigation._utc import leap_seconds
from receiver.positioning._corrections import atmosphere
from receiver.positioning._ionosphere import choose_model
from receiver.positioning._orbit import line_of_sight
from receiver.positioning._ranges import Combination
from receiver.positioning._satellites import group_delay_s
from receiver.signals._catalogue import satellites_of, signals_named
from receiver.signals._signal import Signal
from receiver.simulator._constellation import KLOBUCHAR, NEQUICK, nominal_constellation
from receiver.simulator._messages import SENDERS, Broadcast
from receiver.simulator._motion import trajectory
from receiver.simulator._scenario import Scenario

_WHOLE_MESSAGE_S = 60


class Link(NamedTuple):
    """One signal from one satellite. The arrays hold what changes slowly, once a second."""

    satellite: str
    signal: Signal
    broadcast: Broadcast
    elevation_deg: Floats
    troposphere_m: Floats
    ionosphere_m: Floats


class World:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.origin_s, self._start_s = from_utc(scenario.start_utc)
        if self.origin_s < 1024 * 604800:
            raise InputError("start_utc lies before 1999-08-22, when Galileo's time scale begins.")
        self._seconds = np.arange(np.ceil(scenario.duration_s) + 2)
        nav = scenario.sky.nav
        source = read_navigation([nav]) if nav else nominal_constellation(self.origin_s)
        self.data = NavigationData()
        """What the satellites send, as a faultless receiver would decode it."""
        self.links = [
            link
            for signal in signals_named(scenario.signals)
            for satellite in satellites_of(signal.system, scenario.sky.satellites)
            if (link := self._link(satellite, signal, source))
        ]
        if not self.links:
            raise InputError(
                f"No chosen satellite is up and has an ephemeris at {scenario.start_utc}. "
                "Check start_utc, sky.nav and sky.satellites."
            )

    def true_time_s(self, recording_s: Floats) -> Floats:
        """After `origin_s`, for times counted in samples."""
        return self._start_s + recording_s / (1 + 1e-6 * self.scenario.receiver.clock_drift_ppm)

    def path(self, recording_s: Floats) -> tuple[Floats, Floats]:
        return trajectory(self.scenario.receiver, self.true_time_s(recording_s) - self._start_s)

    def sent_s(self, link: Link, recording_s: Floats, receiver_m: Floats) -> tuple[Floats, Floats]:
        """What the satellite's clock read when it sent the code, and the carrier, received then."""
        time_s = self.true_time_s(recording_s)
        sight_m, clock_s = line_of_sight(
            link.broadcast.ephemeris, self.origin_s, time_s, receiver_m
        )
        path_m = np.linalg.norm(sight_m, axis=1) + np.interp(
            recording_s, self._seconds, link.troposphere_m
        )
        delay_s = group_delay_s(link.broadcast.status, Combination((link.signal.band,)))
        sent_s = time_s - path_m / SPEED_OF_LIGHT_MPS + clock_s - delay_s
        ionosphere_s = np.interp(recording_s, self._seconds, link.ionosphere_m) / SPEED_OF_LIGHT_MPS
        return sent_s - ionosphere_s, sent_s + ionosphere_s

    def cn0_hz(self, link: Link, recording_s: Floats) -> Floats:
        sky = self.scenario.sky
        elevation_deg = np.interp(recording_s, self._seconds, link.elevation_deg)
        cn0_dbhz = sky.cn0_dbhz - sky.horizon_loss_db * (1 - np.sin(np.radians(elevation_deg)))
        heard = elevation_deg >= sky.elevation_mask_deg
        for outage in sky.outages:
            if not outage.satellites or link.satellite in outage.satellites:
                since_s = recording_s - outage.start_s
                heard &= (since_s < 0) | (since_s >= outage.duration_s)
        return heard * 10 ** (cn0_dbhz / 10)

    def _link(self, satellite: str, signal: Signal, source: NavigationData) -> Link | None:
        sets = source.ephemerides.get((satellite, signal.message), [])
        chosen = choose_ephemerides(sets, np.array([self.origin_s]))[0]
        status = latest(source.statuses.get((satellite, signal.message), []), self.origin_s)
        if chosen < 0 or status is None:
            return None
        receiver_m, _ = self.path(self._seconds)
        time_s = self.true_time_s(self._seconds)
        sight_m, _ = line_of_sight(sets[chosen], self.origin_s, time_s, receiver_m)
        _, elevation_deg = look_angles(sight_m, *to_geodetic(receiver_m)[:2])
        if elevation_deg.max() < self.scenario.sky.elevation_mask_deg:
            return None

        wanted = Broadcast(
            sets[chosen],
            status,
            latest(source.klobuchar, self.origin_s) or KLOBUCHAR,
            latest(source.nequick, self.origin_s) or NEQUICK,
            leap_seconds(source, self.origin_s),
        )
        broadcast = self._as_sent(wanted, signal)
        models = NavigationData(klobuchar=[broadcast.klobuchar], nequick=[broadcast.nequick])
        alone, satellite_m = Combination((signal.band,)), (receiver_m + sight_m)[:, None]
        model = choose_model(self.scenario.sky.iono, alone, models)
        always = np.ones((len(time_s), 1), bool)
        air = atmosphere(
            self.origin_s + time_s, receiver_m, satellite_m, always, [alone], [model], models
        )
        troposphere_m = self.scenario.sky.troposphere * air.troposphere_m[:, 0]
        return Link(
            satellite, signal, broadcast, elevation_deg, troposphere_m, air.ionosphere_m[:, 0]
        )

    def _as_sent(self, wanted: Broadcast, signal: Signal) -> Broadcast:
        """The values as the message rounds them: those are then the truth."""
        satellite, sender = wanted.ephemeris.satellite, SENDERS[signal.message]
        first_s = self.origin_s // 30 * 30 + sender.offset_s
        times_s = range(first_s, first_s + _WHOLE_MESSAGE_S, FORMATS[signal.message].page_s)
        try:
            pages = [
                Page(satellite, signal.message, t, sender.page(wanted, t), True) for t in times_s
            ]
        except ValueError as error:
            raise InputError(f"{satellite} cannot be simulated: {error}.") from None
        decode_pages(pages, self.data)
        sent = decode_pages(pages)
        return wanted._replace(
            ephemeris=sent.ephemerides[satellite, signal.message][0],
            status=sent.statuses[satellite, signal.message][0],
            klobuchar=latest(sent.klobuchar, self.origin_s) or wanted.klobuchar,
            nequick=latest(sent.nequick, self.origin_s) or wanted.nequick,
        )
