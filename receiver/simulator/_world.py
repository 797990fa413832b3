"""The truth behind a scenario: which satellites are up, what they say, and every delay."""

import contextlib
import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from receiver.formats import read_navigation
from receiver.integrity import osnma
from receiver.models import (
    Combination,
    atmosphere,
    choose_model,
    group_delay_s,
    line_of_sight,
    position_and_clock,
    precise,
    satellite_state,
    shell_obliquity,
)
from receiver.navigation import FORMATS, SENDERS, Broadcast, NavigationData, Page, decode_pages
from receiver.navigation.selection import choose_ephemerides, latest
from receiver.navigation.utc import leap_seconds
from receiver.signals import SIGNALS, SYSTEMS, Signal, named, satellites_of, system_of
from receiver.simulator._constellation import (
    KLOBUCHAR,
    NEQUICK,
    add_test_satellite,
    as_message,
    nominal_constellation,
)
from receiver.simulator._front_end import widest_band_hz
from receiver.simulator._has import CORRECTED_BANDS, corrections, true_ephemeris
from receiver.simulator._interplex import INTERPLEXES
from receiver.simulator._motion import trajectory
from receiver.simulator._oscillator import Clock
from receiver.simulator._propagation import Ray, rays
from receiver.simulator._scenario import Scenario
from receiver.support.arrays import Floats
from receiver.support.errors import InputError
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS, look_angles, to_geodetic
from receiver.support.gps_time import from_utc

_WHOLE_MESSAGE_S = 100
_FORGED_CLOCK_S = 1e-6
_EARTH_RADIUS_M = 6371e3


class Link(NamedTuple):
    """One signal from one satellite. The arrays hold what changes slowly, once a second."""

    satellite: str
    signal: Signal
    broadcasts: dict[str, Broadcast]
    """By signal, or by sideband."""
    truth: Broadcast
    """With the orbit, clock and group delay that the satellite really has."""
    elevation_deg: Floats
    troposphere_m: Floats
    ionosphere_m: Floats
    geometry_m: Floats
    """What the tide and the relativistic path delay add to the range."""
    wind_up_cycles: Floats


class World:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.origin_s, self._start_s = from_utc(scenario.start_utc)
        if self.origin_s < 1024 * 604800:
            raise InputError("start_utc lies before 1999-08-22, when Galileo's time scale begins.")
        self._seconds = np.arange(np.ceil(scenario.duration_s) + 2)
        self.clock, self._trajectory = Clock(scenario), trajectory(scenario)
        height_m = to_geodetic(self.path(self._seconds)[0])[2].clip(0)
        limb_deg = -np.degrees(np.arccos(_EARTH_RADIUS_M / (_EARTH_RADIUS_M + height_m)))
        self._mask_deg = np.maximum(limb_deg, scenario.sky.elevation_mask_deg)
        nav = scenario.sky.nav
        source = read_navigation([nav]) if nav else nominal_constellation(self.origin_s)
        self.data = NavigationData()
        """What the satellites send, as a faultless receiver would decode it."""
        chosen = named(SIGNALS, scenario.signals)
        self.signals = [s for s in chosen if not any(s in other.sidebands for other in chosen)]
        for pair in INTERPLEXES:  # the one comes with the other, where the band has room for it
            if set(pair) & set(self.signals) and self.has_room(pair[1]):
                self.signals += [signal for signal in pair if signal not in self.signals]
        for signal in self.signals:
            if signal.system.gps_time_offset:
                add_test_satellite(source, signal.band, self.origin_s, self.path(np.zeros(1))[0])
        self._has = None
        if scenario.sky.has:
            error_m = scenario.sky.broadcast_error_m
            self._has = functools.partial(corrections, self._all_corrected(source), error_m)
        self.links = [
            link
            for signal in self.signals
            for satellite in satellites_of(signal.system, scenario.sky.satellites)
            if (link := self._link(satellite, signal, source))
        ]
        if not self.links:
            raise InputError(
                f"No chosen satellite is up and has an ephemeris at {scenario.start_utc}. "
                "Check start_utc, sky.nav and sky.satellites."
            )
        self.signer = self._sign() if scenario.sky.osnma else None
        self._forge(scenario.sky.forged)

    def _sign(self) -> osnma.Signer:
        links = [link for link in self.links if link.signal.name == "E1"]
        if not links:
            raise InputError("sky.osnma signs E1, but no satellite sends it. Check the signals.")
        page = SENDERS["E1"].page
        senders = {one.satellite: functools.partial(page, one.broadcasts["E1"]) for one in links}
        last_s = self.origin_s + len(self._seconds)
        signer = osnma.Signer(self.scenario.seed, senders, self.origin_s, last_s)
        for link in links:
            link.broadcasts["E1"] = link.broadcasts["E1"]._replace(osnma=signer.field)
        return signer

    def _forge(self, satellites: tuple[str, ...]) -> None:
        """Their messages tell a wrong clock. Their signals and any tags stay true."""
        for satellite in dict.fromkeys(map(str.upper, satellites)):
            links = [link for link in self.links if link.satellite == satellite]
            if not links or not satellite.startswith("E"):
                raise InputError(
                    f"sky.forged names {satellite}, which is no Galileo satellite here."
                )
            for broadcasts in (link.broadcasts for link in links):
                for name, sent in broadcasts.items():
                    af0_s = sent.ephemeris.af0_s + _FORGED_CLOCK_S
                    ephemeris = dataclasses.replace(sent.ephemeris, af0_s=af0_s)
                    broadcasts[name] = sent._replace(ephemeris=ephemeris)

    @property
    def middle_hz(self) -> float:
        """The radio frequency in the middle of the passband."""
        carriers_hz = [signal.carrier_hz for signal in self.signals]
        return (min(carriers_hz) + max(carriers_hz)) / 2

    @property
    def middle_if_hz(self) -> float:
        return self.scenario.front_end.if_hz + self.middle_hz - self.signals[0].carrier_hz

    def has_room(self, signal: Signal) -> bool:
        front_end = self.scenario.front_end
        width_hz = front_end.bandwidth_hz or widest_band_hz(front_end, self.middle_if_hz)
        return abs(signal.carrier_hz - self.middle_hz) + signal.sideband_hz < width_hz / 2

    def true_time_s(self, recording_s: Floats) -> Floats:
        """After `origin_s`, for times counted in samples, the lost ones too."""
        steady_s = recording_s / (1 + 1e-6 * self.scenario.receiver.clock_drift_ppm)
        return self._start_s + steady_s - self.clock.error_s(recording_s)

    def path(self, recording_s: Floats) -> tuple[Floats, Floats]:
        return self._trajectory(self.true_time_s(recording_s) - self._start_s)

    def sent_s(self, link: Link, recording_s: Floats, receiver_m: Floats) -> tuple[Floats, Floats]:
        """What the satellite's clock read when it sent the code, and the carrier, received then."""
        time_s = self.true_time_s(recording_s) - self.scenario.front_end.delay_s
        truth = link.truth
        time_s = time_s + truth.offset_s
        sight_m, clock_s = line_of_sight(truth.ephemeris, self.origin_s, time_s, receiver_m)
        extra_m = np.interp(recording_s, self._seconds, link.troposphere_m + link.geometry_m)
        path_m = np.linalg.norm(sight_m, axis=1) + extra_m
        delay_s = group_delay_s(truth.status, Combination((link.signal.band,)))
        sent_s = time_s - path_m / SPEED_OF_LIGHT_MPS + clock_s - delay_s
        ionosphere_s = np.interp(recording_s, self._seconds, link.ionosphere_m) / SPEED_OF_LIGHT_MPS
        wind_up_s = np.interp(
            recording_s, self._seconds, link.wind_up_cycles / link.signal.carrier_hz
        )
        return sent_s - ionosphere_s, sent_s + ionosphere_s - wind_up_s

    def rays(self, link: Link, recording_s: Floats) -> list[Ray]:
        """The direct one first."""
        carrier_hz, open_dbhz = link.signal.carrier_hz, self.open_dbhz(link, recording_s)
        return list(rays(self.scenario, link.satellite, carrier_hz, open_dbhz, recording_s))

    def open_dbhz(self, link: Link, recording_s: Floats) -> Floats:
        """C/N0 under an open sky."""
        sky = self.scenario.sky
        elevation_deg = np.interp(recording_s, self._seconds, link.elevation_deg)
        loss_db = sky.horizon_loss_db * (1 - np.sin(np.radians(elevation_deg.clip(0))))
        is_visible = elevation_deg >= np.interp(recording_s, self._seconds, self._mask_deg)
        return np.where(is_visible, sky.cn0_dbhz - loss_db, -np.inf)

    def cn0_hz(self, link: Link, recording_s: Floats) -> Floats:
        return self.rays(link, recording_s)[0].cn0_hz

    def _link(self, satellite: str, signal: Signal, source: NavigationData) -> Link | None:
        # AltBOC's sidebands are signals with messages of their own; cosine BOC's are not.
        parts = [part for part in signal.sidebands if part.name in SIGNALS] or [signal]
        wanted = [self._wanted(satellite, part, source) for part in parts]
        if wanted[0] is None or wanted[-1] is None:
            return None
        receiver_m, _ = self.path(self._seconds)
        time_s = self.true_time_s(self._seconds)
        sight_m, _ = line_of_sight(wanted[0].ephemeris, self.origin_s, time_s, receiver_m)
        _, elevation_deg = look_angles(sight_m, *to_geodetic(receiver_m)[:2])
        if (elevation_deg < self._mask_deg).all():
            return None

        broadcasts = {
            p.name: self._as_sent(w, p, self.data)._replace(has=self._has)
            for p, w in zip(parts, wanted, strict=True)
            if w
        }
        broadcast, sky = broadcasts[parts[0].name], self.scenario.sky
        # Each message rounds in its own way, but corrections need one truth for all signals.
        if (sky.has or sky.broadcast_error_m) and (sent := self._corrected(satellite, source)):
            true = true_ephemeris(sent.ephemeris, sky.broadcast_error_m)
            broadcast = broadcast._replace(ephemeris=true, status=sent.status)
        models = NavigationData(klobuchar=[broadcast.klobuchar], nequick=[broadcast.nequick])
        alone, satellite_m = Combination((signal.band,)), (receiver_m + sight_m)[:, None]
        model = choose_model(self.scenario.sky.iono, alone, models)
        always = np.ones((len(time_s), 1), bool)
        air = atmosphere(
            self.origin_s + time_s, receiver_m, satellite_m, always, [alone], [model], models
        )
        zeros: Floats = np.zeros(len(time_s))
        troposphere_m, geometry_m, wind_up_cycles = air.troposphere_m[:, 0], zeros, zeros
        if sky.precise_models:
            troposphere_m, geometry_m, wind_up_cycles = self._precise_path(
                broadcast, signal, receiver_m, sight_m
            )
        extra_m = sky.extra_iono_m * shell_obliquity(elevation_deg) * alone.ionosphere_scale
        delays_m = sky.troposphere * troposphere_m, air.ionosphere_m[:, 0] + extra_m, geometry_m
        return Link(
            satellite, signal, broadcasts, broadcast, elevation_deg, *delays_m, wind_up_cycles
        )

    def _precise_path(
        self, truth: Broadcast, signal: Signal, receiver_m: Floats, sight_m: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The troposphere, the rest that is added to the range, and the wind-up."""
        time_s = self.true_time_s(self._seconds)
        velocity_mps = satellite_state(truth.ephemeris, self.origin_s, time_s).velocity_mps
        found = precise.precise_corrections(
            self.origin_s,
            time_s,
            receiver_m,
            [truth.ephemeris.satellite],
            [(signal.band,)],
            (receiver_m + sight_m)[:, None],
            velocity_mps[:, None],
            np.ones((len(time_s), 1), bool),
            np.zeros((len(time_s), 1), bool),  # with no antenna offsets
            NavigationData(),
            "",
        )
        wind_up_cycles = np.unwrap(found.wind_up_cycles[:, 0], period=1)
        return (found.dry_m + found.wet_m)[:, 0], found.code_m[:, 0, 0], wind_up_cycles

    def _all_corrected(self, source: NavigationData) -> list[Broadcast]:
        """HAS speaks of all satellites, whether they are in this recording or not."""
        found = []
        for system in CORRECTED_BANDS:
            for satellite in satellites_of(SYSTEMS[system]):
                with contextlib.suppress(InputError):  # it is raised again if the satellite is up
                    found.append(self._corrected(satellite, source))
        return [one for one in found if one]

    def _corrected(self, satellite: str, source: NavigationData) -> Broadcast | None:
        """The I/NAV or LNAV message that HAS refers to."""
        if not (bands := CORRECTED_BANDS.get(system_of(satellite).letter)):
            return None
        wanted = self._wanted(satellite, SIGNALS[bands[0]], source)
        return wanted and self._as_sent(wanted, SIGNALS[bands[0]], NavigationData())

    def _wanted(self, satellite: str, signal: Signal, source: NavigationData) -> Broadcast | None:
        for message in signal.band.clocks:
            sets = source.ephemerides.get((satellite, message), [])
            chosen = choose_ephemerides(sets, np.array([self.origin_s]))[0]
            status = latest(source.statuses.get((satellite, message), []), self.origin_s)
            if chosen >= 0 and status:
                return Broadcast(
                    *as_message(sets[chosen], status, signal.band.clocks[0]),
                    latest(source.klobuchar, self.origin_s) or KLOBUCHAR,
                    latest(source.nequick, self.origin_s) or NEQUICK,
                    leap_seconds(source, self.origin_s),
                    position_and_clock,
                    self.scenario.sky.giove_offset_s * bool(signal.system.gps_time_offset),
                    self.scenario.sky.giove_ggto,
                )
        return None

    def _as_sent(self, wanted: Broadcast, signal: Signal, data: NavigationData) -> Broadcast:
        """The values as the message rounds them, which are also added to `data`."""
        satellite, message = wanted.ephemeris.satellite, wanted.ephemeris.message
        carriers = (one for one in (signal, *SIGNALS.values()) if one.message == message)
        sender = SENDERS[next(carriers).name]
        first_s = self.origin_s // 30 * 30 + sender.offset_s
        times_s = range(first_s, first_s + _WHOLE_MESSAGE_S, round(FORMATS[message].page_s))
        try:
            pages = [Page(satellite, message, t, sender.page(wanted, t), True) for t in times_s]
        except ValueError as error:
            raise InputError(f"{satellite} cannot be simulated: {error}.") from None
        decode_pages(pages, data)
        sent = decode_pages(pages)
        return wanted._replace(
            ephemeris=sent.ephemerides[satellite, message][0],
            status=sent.statuses[satellite, message][0],
            klobuchar=latest(sent.klobuchar, self.origin_s) or wanted.klobuchar,
            nequick=latest(sent.nequick, self.origin_s) or wanted.nequick,
        )
