"""The options that commands share, and how they become settings."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from receiver.cli._wildcards import BAND_COMMANDS, matches
from receiver.support.errors import InputError
from receiver.support.units import AmbiguousError, Notation, parse_hz, parse_number

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

PATH = click.Path(path_type=Path, readable=False)


def _together(*decorators: Decorator) -> Decorator:
    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _number(flag: str, name: str, unit: str, text: str, is_whole: bool = False) -> Decorator:
    def parse(context: click.Context, option: click.Parameter, given: str | None) -> float | None:
        if given is None:
            return None
        try:
            value = parse_number(given, name, Notation.of((), [given] * is_whole))
        except ValueError as error:
            raise InputError(f"{flag} cannot be {given!r}: {error}.") from None
        return int(value) if is_whole and value.is_integer() else value

    return click.option(flag, name, callback=parse, metavar=unit, help=text)


def _choice(*names: str) -> click.Choice[str]:
    return click.Choice(names, case_sensitive=False)


def _frequencies(text: str, has_bands: bool) -> list[float]:
    """Commas part the values of several files. Otherwise they belong to the number."""
    if not has_bands or re.search(r",0\d", text):
        try:
            return [parse_hz(text)]
        except AmbiguousError:
            raise
        except ValueError:
            pass
    return [parse_hz(part) for part in text.split(",")]


def _each(flag: str, name: str, unit: str, text: str) -> Decorator:
    """One value for all files; or one for each, repeated or with commas."""

    def gather(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> Any:
        files = context.params.get("recordings") if context.command.name in BAND_COMMANDS else ()
        has_bands = isinstance(files, tuple) and len(files) > len(given)
        parsed: list[float | str] = []
        for text in given:
            try:
                parsed += _frequencies(text, has_bands) if unit == "HZ" else text.split(",")
            except ValueError as error:
                raise InputError(f"{flag} takes hertz: {error}.") from None
        return parsed if len(parsed) > 1 else next(iter(parsed), None)

    return click.option(flag, name, multiple=True, callback=gather, metavar=unit, help=text)


recordings = click.argument(
    "recordings", metavar="RECORDING...", nargs=-1, required=True, type=PATH
)
recording = _together(
    _each("--format", "format", "NAME", "Sample format: ci8, cu8, ri8, ci16_le, cf32_le, ci1..."),
    _each("--rate", "rate_hz", "HZ", "Sample rate."),
    _each(
        "--if", "if_hz", "HZ", "Where the first signal's carrier lies in the samples.  [default: 0]"
    ),
    _each("--center", "center_hz", "HZ", "Instead of --if: the radio frequency at 0 Hz."),
    click.option("--invert/--no-invert", default=None, help="The spectrum is mirrored (I - jQ)."),
    click.option("--preset", metavar="NAME", help="A front end or data set: rtl-sdr, texbat..."),
    _number("--header", "header_bytes", "BYTES", "To pass over.", is_whole=True),
    _number("--channels", "channels", "N", "How many are interleaved.", is_whole=True),
    _number("--channel", "channel", "N", "Which of them to use, from 1.", is_whole=True),
    _number("--skip", "skip_s", "S", "Seconds to pass over at the start."),
    _number("--duration", "duration_s", "S", "Seconds to use."),
)
satellites = click.option(
    "--satellites", metavar="A,B", help="Only these, named as in RINEX: E07,G16."
)


def signals(choices: str) -> Decorator:
    return click.option("--signals", metavar="A,B", help=f"From {choices}")


selection = _together(
    signals(
        "E1, L1CA, E5a, L5, E5b, E5, E6, and GIOVE-E1, -E1A, -E5a, -E5b, -E5, -E6, -E6A.  "
        "[default: all operational ones that the band holds]"
    ),
    satellites,
)
sensitivity = click.option(
    "--sensitivity", type=_choice("normal", "high"), help="How deep to search."
)
iono = click.option(
    "--iono",
    type=_choice("auto", "nequick", "klobuchar", "dual", "none"),
    help="Ionosphere correction.  [default: auto]",
)
date = click.option(
    "--date", metavar="YYYY-MM-DD", help="Roughly when it was recorded, to settle the GPS week era."
)
motion = _together(
    click.option(
        "--motion",
        type=_choice("kinematic", "static"),
        help="static gives one best position.  [default: kinematic]",
    ),
    click.option(
        "--estimator",
        type=_choice("trajectory", "epoch"),
        help="epoch solves each epoch alone.  [default: trajectory]",
    ),
    click.option(
        "--causal/--no-causal", default=None, help="Use only what a live receiver would have known."
    ),
)
hints = _together(
    click.option("--time", metavar="UTC", help="Of the first sample, roughly: for a short file."),
    click.option("--near", metavar="LAT,LON", help="The place, to 50 km: for a short file."),
)
threads = _number("--threads", "threads", "N", "[default: all cores]", is_whole=True)
config = click.option(
    "--config", type=PATH, metavar="FILE.toml", help="Settings; options override them."
)
force = click.option(
    "--force", is_flag=True, help="Replace files that gnssrx did not write, but never an input."
)
as_json = click.option(
    "--json", "as_json", is_flag=True, help="Print the result as JSON, and nothing else."
)


def _files(flag: str, text: str, required: bool = False) -> Decorator:
    def expand(context: click.Context, option: click.Parameter, given: tuple[Path, ...]) -> Any:
        return tuple(match for path in given for match in matches(path)) or None

    return click.option(
        flag,
        type=PATH,
        multiple=True,
        required=required,
        callback=expand,
        metavar="FILE",
        help=f"{text} May be repeated.",
    )


def nav(required: bool = False) -> Decorator:
    return _files("--nav", "RINEX navigation file.", required)


precise = _files("--precise", "For PPP: SP3 orbits, RINEX clocks, Bias-SINEX or ANTEX.")
osnma = _files("--osnma", "To verify Galileo's signatures: the Merkle tree or public key.")
authenticated_only = click.option(
    "--authenticated-only/--no-authenticated-only",
    default=None,
    help="Solve only from data that OSNMA verified.",
)
has = click.option(
    "--has", type=PATH, metavar="PAGES", help="For PPP: a CSV file of Galileo's E6 pages."
)


def output(metavar: str, text: str, **more: Any) -> Decorator:
    more = more or {"required": True}
    option = click.option("-o", "--output", type=PATH, metavar=metavar, help=text, **more)
    return _together(option, force)


truth = click.option(
    "--truth",
    metavar="LAT,LON,HEIGHT|FILE",
    help="For the report: the true place, or a CSV file of the true path.",
)
report = _together(click.option("--report", is_flag=True, help="Write report.html too."), truth)
_inputs = _together(nav(), precise, osnma, authenticated_only)
run = _together(recording, selection, iono, _inputs, date, hints, motion, sensitivity)
