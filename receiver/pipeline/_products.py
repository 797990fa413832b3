"""Precise files and HAS pages: reading them, and telling the user what they lack."""

from collections.abc import Sequence

from receiver.formats import read_pages, read_precise
from receiver.models.precise import product_warnings
from receiver.navigation import NavigationData, decode_pages
from receiver.observables import Channel
from receiver.settings import Settings
from receiver.signals import SIGNALS, Message
from receiver.support.arrays import Floats
from receiver.support.errors import InputError


def with_products(
    data: NavigationData, settings: Settings, tracked: Sequence[str] = ()
) -> NavigationData:
    """`data` with what `--precise` and `--has` hold. `tracked` signals may bring HAS as well."""
    if not (settings.precise or settings.has):
        return data
    data = data.copy()
    if settings.has:
        decode_pages(read_pages(settings.has, Message.CNAV, data.warnings.append), data)
    if settings.precise:
        data.precise = read_precise(settings.precise, data.warnings.append)
        has_e6 = any(SIGNALS[name].message == Message.CNAV for name in tracked)
        if not (data.precise.orbits or data.has or settings.has or has_e6):
            raise InputError(
                "The files of --precise hold no orbits. Add the SP3 file of that day, or "
                "Galileo HAS pages with --has."
            )
    return data


def shortfalls(
    times_s: Floats,
    channels: Sequence[Channel],
    antenna_name: str,
    data: NavigationData,
    settings: Settings,
) -> tuple[str, ...]:
    """Only of products that the user gave, and not of HAS that happens to be on a tracked E6."""
    if not ((settings.precise or settings.has) and len(times_s) and channels):
        return ()
    satellites = [channel.satellite for channel in channels]
    return tuple(product_warnings(data, times_s[0], times_s[-1], satellites, antenna_name))
