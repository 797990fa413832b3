"""Every setting, with its default and limits, and how options, files and presets combine."""

import os
import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from importlib import resources
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from receiver.settings._gnss_sdr import read_as_settings
from receiver.settings._sections import Section, read_toml, validate
from receiver.support.dates import parse_utc
from receiver.support.errors import InputError


class RecordingSettings(Section):
    """How to read the samples. What is left unset comes from the recording's metadata."""

    format: str | None = None
    rate_hz: float | None = Field(default=None, ge=1e6, le=1e9)
    if_hz: float | None = Field(default=None, ge=-2e9, le=2e9)
    center_hz: float | None = Field(default=None, ge=0, le=1e10)
    invert: bool | None = None
    header_bytes: int = Field(default=0, ge=0, le=1 << 40)
    channels: int = Field(default=1, ge=1, le=64)
    channel: int = Field(default=1, ge=1, le=64)
    remove_interference: bool = True
    bandwidth_hz: float | None = Field(default=None, ge=1e6, le=1e9)
    skip_s: float = Field(default=0, ge=0, le=1e7)
    duration_s: float | None = Field(default=None, gt=0, le=1e7)
    date: datetime | None = None

    @model_validator(mode="after")
    def _one_tuning(self) -> Self:
        if self.if_hz is not None and self.center_hz is not None:
            raise ValueError("give if_hz (--if) or center_hz (--center), not both")
        return self


class AcquisitionSettings(Section):
    sensitivity: Literal["normal", "high"] = "normal"
    false_alarm_probability: float = Field(default=1e-4, ge=1e-15, le=0.1)
    max_doppler_hz: float = Field(default=15e3, ge=500, le=200e3)
    doppler_spread_hz: float = Field(default=10e3, ge=500, le=400e3)
    interval_s: int = Field(default=30, ge=1)


class TrackingSettings(Section):
    pll_bandwidth_hz: float | None = Field(default=None, ge=1, le=100)
    """Left unset, each channel takes the likeliest of a bank of loops."""
    dll_bandwidth_hz: float = Field(default=0.25, ge=0.01, le=10)
    fll_bandwidth_hz: float = Field(default=4, ge=0, le=25)
    integration_s: float = Field(default=0.02, ge=0.001, le=0.1)
    early_late_chips: float = Field(default=0.1, ge=0.01, le=1)
    min_cn0_dbhz: float = Field(default=22, ge=10, le=50)


class PositionSettings(Section):
    rate_hz: float = Field(default=10, ge=0.001, le=100)
    iono: Literal["auto", "nequick", "klobuchar", "dual", "none"] = "auto"
    troposphere: bool = True
    elevation_mask_deg: float = Field(default=10, ge=0, lt=90)
    smoothing_s: float = Field(default=100, ge=0, le=86400)
    dual_smoothing_s: float = Field(default=7200, ge=0, le=86400)
    motion: Literal["kinematic", "static"] = "kinematic"
    estimator: Literal["trajectory", "epoch"] = "trajectory"
    causal: bool = False
    allow_no_accuracy: bool = False
    authenticated_only: bool = False
    near: tuple[float, float] | None = None

    @model_validator(mode="after")
    def _smoothing_is_of_single_epochs(self) -> Self:
        """So whoever changes it, and names no estimator, means those."""
        fields, names = type(self).model_fields, ("smoothing_s", "dual_smoothing_s")
        is_changed = any(getattr(self, name) != fields[name].default for name in names)
        if is_changed and "estimator" not in self.model_fields_set:
            object.__setattr__(self, "estimator", "epoch")
        return self


class Settings(Section):
    """All that a settings file can hold."""

    format_version: Literal[1] = 1
    signals: tuple[str, ...] = ()
    satellites: tuple[str, ...] = ()
    nav: tuple[Path, ...] = ()
    precise: tuple[Path, ...] = ()
    has: Path | None = None
    osnma: tuple[Path, ...] = ()
    threads: int | None = Field(default=None, ge=1, le=1024)
    recording: RecordingSettings = RecordingSettings()
    files: tuple[RecordingSettings, ...] = ()
    """For several files: what differs from `recording`, for each in turn."""
    acquisition: AcquisitionSettings = AcquisitionSettings()
    tracking: TrackingSettings = TrackingSettings()
    position: PositionSettings = PositionSettings()

    def navigation_files(self) -> list[Path]:
        """The inputs besides samples or observations."""
        return [*self.nav, *self.precise, *self.osnma, *filter(None, [self.has])]

    def with_files_in(self, folder: Path) -> Self:
        """With those that have relative names taken to lie in `folder`."""
        lists = {name: tuple(folder / one for one in getattr(self, name)) for name in _FILE_LISTS}
        moved = lists | {"has": self.has and folder / self.has}
        return self.model_copy(update={name: paths for name, paths in moved.items() if paths})


_FILE_LISTS = "nav", "precise", "osnma"
_SHORT_NAMES = {
    "recording": tuple(RecordingSettings.model_fields),
    "acquisition": ("sensitivity",),
    "position": ("iono", "motion", "estimator", "causal", "authenticated_only", "near"),
}


def preset_path(name: str) -> Path:
    folder = Path(str(resources.files("receiver"))) / "presets"
    known = {path.stem: path for path in sorted(folder.glob("*.toml"))}
    for stem, path in known.items():
        if stem.replace("-", "") == re.sub("[-_ ]", "", str(name).lower()):
            return path
    raise InputError(f"Unknown preset {name!r}. Choose from {', '.join(known)}.")


def settings_from(options: Mapping[str, Any], base: Settings | None = None) -> Settings:
    """Options by their short names, over the `config` file, over the `preset`, over `base`."""
    given = {name: value for name, value in options.items() if value is not None}
    values = base.model_dump(exclude_unset=True) if base else {}
    preset = given.pop("preset", None)
    for path in map(
        Path, filter(None, [preset and preset_path(preset), given.pop("config", None)])
    ):
        read = read_as_settings if path.suffix.lower() == ".conf" else read_toml
        saved = validate(Settings, read(path), str(path))
        # Files that a settings file names lie beside it, wherever it is used from.
        stated = saved.with_files_in(path.parent).model_dump(exclude_unset=True)
        values = overlay(values, stated | {name: stated.get(name) or None for name in _FILE_LISTS})
    flags = {name: "--" + re.sub("_(hz|s|bytes)$", "", name) for name in given}
    if (time := given.pop("time", None)) is not None:  # a date, but to the second
        date = validate(RecordingSettings, {"date": given.get("date")}, "--date").date
        try:
            given["date"] = parse_utc(time, date)
        except ValueError as error:
            raise InputError(f"--time cannot be {str(time)!r}: {error}.") from None
    for name in _FILE_LISTS:
        if isinstance(given.get(name), str | os.PathLike):
            given[name] = [given[name]]
    short = {
        section: {name: given.pop(name) for name in names if name in given}
        for section, names in _SHORT_NAMES.items()
    }
    values = overlay(values, given)
    values["files"] = _spread(short["recording"], values.get("files", ()))
    settings = validate(Settings, overlay(values, short), "Options", flags)
    if settings.position.estimator == "epoch" and (settings.precise or settings.has):
        raise InputError(
            f"--estimator epoch cannot use --{'precise' if settings.precise else 'has'}: precise "
            "point positioning follows the carrier through time. Give --estimator trajectory."
        )
    return settings


def _spread(options: dict[str, Any], files: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Moves the options that list a value for each file into `files`; the rest apply to all."""
    lists = {
        name: options.pop(name) for name in list(options) if isinstance(options[name], list | tuple)
    }
    counts = {len(values) for values in (*lists.values(), files) if values}
    if len(counts) > 1:
        raise InputError("Give each option once for all files, or once for each of them.")
    return [
        overlay(files[k] if files else {}, options | {name: v[k] for name, v in lists.items() if v})
        for k in range(max(counts, default=0))
    ]


def overlay(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes` on top, section by section. None changes nothing."""
    changes = {key: value for key, value in changes.items() if value is not None}
    # These two say the same thing in different ways, so either overrides both.
    tuning = {"if_hz", "center_hz"}
    result = {k: v for k, v in base.items() if not (k in tuning and tuning & changes.keys())}
    for key, value in changes.items():
        if isinstance(value, Mapping) and isinstance(result.get(key, {}), Mapping):
            result[key] = overlay(result.get(key, {}), value)
        else:
            result[key] = value
    return result
