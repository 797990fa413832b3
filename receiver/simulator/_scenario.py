"""A scenario: who is where and when, under which sky, with which front end."""

import re
import zlib
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from receiver.settings import Section, read_toml, validate
from receiver.support.arrays import Booleans, Floats


class Seeded(Section):
    seed: int | None = Field(default=None, ge=0)

    def random(self, *purpose: object) -> np.random.Generator:
        """A stream for each purpose, so that one impairment never changes another's draw."""
        key = [zlib.crc32(str(part).encode()) for part in purpose]
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))


class Event(Section):
    start_s: float = Field(default=0, ge=0)
    duration_s: float | None = Field(default=None, gt=0)
    """Without it, to the end."""

    def covers(self, time_s: Floats) -> Booleans:
        since_s = time_s - self.start_s
        return (since_s >= 0) & (since_s < (self.duration_s or np.inf))

    def elapsed_s(self, time_s: Floats) -> Floats:
        return (time_s - self.start_s).clip(0, self.duration_s)


class Leg(Section):
    duration_s: float = Field(gt=0)
    acceleration_mps2: float = Field(default=0, ge=-100, le=100)
    turn_deg_per_s: float = Field(default=0, ge=-360, le=360)
    """Positive to the right."""


class Receiver(Section):
    path: Path | None = None
    """A CSV file of times and places, instead of the place, speed, heading and legs."""
    lat_deg: float | None = Field(ge=-90, le=90)
    lon_deg: float | None = Field(ge=-180, le=360)
    height_m: float = Field(default=0, ge=-500, le=50_000)
    speed_mps: float = Field(default=0, ge=0, le=1000)
    heading_deg: float = 0
    legs: tuple[Leg, ...] = ()
    """One after the other; afterwards it goes straight on."""
    clock_drift_ppm: float = Field(default=0, ge=-100, le=100)
    """Of the one oscillator behind both the tuning and the sample clock; positive is fast."""

    @model_validator(mode="before")
    @classmethod
    def _a_path_needs_no_place(cls, values: Any) -> Any:
        names = [str(key).strip().lower() for key in values] if isinstance(values, dict) else []
        if "path" not in names:
            return values
        return values | {name: None for name in ("lat_deg", "lon_deg") if name not in names}

    @model_validator(mode="after")
    def _has_one_path(self) -> Self:
        for name in ("lat_deg", "lon_deg", "height_m", "speed_mps", "heading_deg", "legs"):
            if self.path and getattr(self, name):
                raise ValueError(f"path takes the place of {name}. Remove one of them")
            if not self.path and getattr(self, name) is None:
                raise ValueError(f"{name} is missing. Add it, or name a CSV file as the path")
        return self


class Step(Event):
    size_ppm: float = Field(ge=-100, le=100)


class Vibration(Event):
    frequency_hz: float = Field(ge=0.001, le=2000)
    peak_g: float = Field(ge=0, le=100)


class Oscillator(Seeded):
    noise: Literal["none", "ocxo", "tcxo", "crystal"] = "none"
    h0: float | None = Field(default=None, ge=0, le=1e-14)
    h_minus1: float | None = Field(default=None, ge=0, le=1e-14)
    h_minus2: float | None = Field(default=None, ge=0, le=1e-14)
    """Of the frequency noise's density, h0 + h-1 / f + h-2 / f^2. Each replaces the preset's."""
    drift_ppm_per_s: float = Field(default=0, ge=-10, le=10)
    steps: tuple[Step, ...] = ()
    vibrations: tuple[Vibration, ...] = ()
    ppb_per_g: float = Field(default=1, ge=0, le=100)


class Gap(Section):
    start_s: float = Field(gt=0, le=7200)
    samples: int = Field(ge=1, le=10**13)


class FrontEnd(Section):
    format: str = "ci8"
    rate_hz: float = Field(default=4e6, ge=1e6, le=1e9)
    if_hz: float = Field(default=0, ge=-2e9, le=2e9)
    bandwidth_hz: float | None = Field(default=None, ge=1e6)
    bits: int | None = Field(default=None, ge=1, le=7)
    invert: bool = False
    delay_s: float = Field(default=0, ge=0, le=1e-4)
    """Of its filters and cables; differing values make a bias between the bands of two files."""
    agc: bool = True
    """Whether the gain falls while a jammer or a spoofer is on."""
    gaps: tuple[Gap, ...] = ()


class Jammer(Event):
    kind: Literal["tone", "chirp", "noise"]
    jn_db: float = Field(ge=-40, le=100)
    """Its mean power over the noise's, both after the filter."""
    offset_hz: float = Field(default=0, ge=-2e9, le=2e9)
    """Of its middle, from the first signal's carrier."""
    bandwidth_hz: float | None = Field(default=None, ge=1, le=1e9)
    """Of the sweep or the noise; without it, the front end's."""
    sweep_s: float = Field(default=1e-5, ge=1e-6, le=7200)


class SkyEvent(Event):
    satellites: tuple[str, ...] = ()

    @field_validator("satellites")
    @classmethod
    def _as_in_rinex(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(re.sub(r"^([A-Z])(\d)$", r"\g<1>0\2", name.upper()) for name in names)

    def concerns(self, satellite: str) -> bool:
        return not self.satellites or satellite in self.satellites


class Fading(SkyEvent):
    loss_db: float = Field(default=0, ge=0, le=70)
    shadow_db: float = Field(default=0, ge=0, le=20)
    shadow_s: float = Field(default=1, ge=0.01)
    """The mean of the slow loss, its standard deviation, and its correlation time."""
    rice_db: float | None = Field(default=None, ge=-60, le=60)
    doppler_hz: float = Field(default=5, gt=0, le=200)
    """The steady power over the scattered, and the scatter's largest Doppler shift."""


class Echo(SkyEvent):
    delay_m: float = Field(ge=0, le=1e6)
    loss_db: float = Field(default=6, ge=-30, le=70)
    phase_deg: float = Field(default=0, ge=-360, le=360)
    """Against the direct signal, when the echo starts."""
    delay_rate_mps: float = Field(default=0, ge=-1000, le=1000)


class Outage(SkyEvent):
    loss_db: float | None = Field(default=None, ge=0, le=70)
    """For a fade, in place of silence."""
    ramp_s: float = Field(default=0, ge=0)
    """How long a fade takes to deepen."""


class Spoofer(SkyEvent):
    power_db: float = Field(default=3, ge=-40, le=40)
    """Over each true signal under an open sky."""
    rise_s: float = Field(default=0, ge=0)
    east_m: float = Field(default=0, ge=-1e6, le=1e6)
    north_m: float = Field(default=0, ge=-1e6, le=1e6)
    up_m: float = Field(default=0, ge=-1e6, le=1e6)
    """Of the false place, from the true one at each moment."""
    delay_s: float = Field(default=0, ge=-60, le=60)
    pull_start_s: float | None = Field(default=None, ge=0)
    """Without it, the pull-off starts with the counterfeit."""
    speed_mps: float = Field(default=0, ge=0, le=1000)
    acceleration_mps2: float = Field(default=0, ge=-100, le=100)
    heading_deg: float = Field(default=0, ge=-360, le=360)
    delay_rate_mps: float = Field(default=0, ge=-1000, le=1000)
    delay_acceleration_mps2: float = Field(default=0, ge=-100, le=100)
    """The last two pull the clock."""


class Sky(Section):
    nav: Path | None = None
    satellites: tuple[str, ...] = ()
    elevation_mask_deg: float = Field(default=10, ge=-90, lt=90)
    cn0_dbhz: float = Field(default=47, ge=0, le=70)
    """At the zenith, data and pilot together."""
    horizon_loss_db: float = Field(default=6, ge=0, le=40)
    iono: Literal["auto", "nequick", "klobuchar", "none"] = "auto"
    """auto delays each system by its own broadcast model."""
    extra_iono_m: float = Field(default=0, ge=0, le=300)
    """At L1 and the zenith, besides the model's: a delay that no broadcast predicts."""
    troposphere: bool = True
    precise_models: bool = False
    """Adds the solid tide, wind-up and the relativistic path delay, and maps the air by Niell."""
    broadcast_error_m: float = Field(default=0, ge=0, le=4)
    """The RMS error of the broadcast orbits on each axis, and of the clocks."""
    has: bool = False
    """Whether E6-B carries the true corrections, or dummy pages."""
    osnma: bool = False
    """Whether E1-B is signed, with a test key that follows from the seed."""
    forged: tuple[str, ...] = ()
    """Galileo satellites whose ephemeris is altered after the signing."""
    giove_offset_s: float = Field(default=2e-5, ge=-1.2e-4, le=1.2e-4)
    giove_ggto: bool = True
    """How far GIOVE-A's time is ahead of GPS's, and whether it says so."""
    outages: tuple[Outage, ...] = ()
    fading: tuple[Fading, ...] = ()
    echoes: tuple[Echo, ...] = ()


class Scenario(Seeded):
    format_version: Literal[1] = 1
    start_utc: datetime
    duration_s: float = Field(ge=0.001, le=7200)  # one ephemeris has to last
    signals: tuple[str, ...] = Field(default=("E1", "L1CA"), min_length=1)
    seed: int = Field(default=0, ge=0)
    receiver: Receiver
    front_end: FrontEnd = FrontEnd()
    sky: Sky = Sky()
    oscillator: Oscillator = Oscillator()
    jammers: tuple[Jammer, ...] = ()
    spoofers: tuple[Spoofer, ...] = ()


def read_scenario(path: Path) -> Scenario:
    scenario = validate(Scenario, read_toml(path), str(path))
    for name, key in (("sky", "nav"), ("receiver", "path")):
        section = getattr(scenario, name)
        if file := getattr(section, key):
            section = section.model_copy(update={key: path.parent / file})
            scenario = scenario.model_copy(update={name: section})
    return scenario
