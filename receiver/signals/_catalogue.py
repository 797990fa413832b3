"""The signals that gnssrx knows."""

from collections.abc import Iterable, Sequence
from math import sqrt

from receiver._errors import InputError
from receiver.signals import _codes as codes
from receiver.signals._signal import Component, Message, Signal, Subcarrier, System

GALILEO = System("Galileo", "E", assigned_prns=36, defined_prns=50)
GPS = System("GPS", "G", assigned_prns=32, defined_prns=32)
SYSTEMS = {system.letter: system for system in (GALILEO, GPS)}

E1 = Signal(  # OS SIS ICD 2.3.3: CBOC(6,1,1/11)
    name="E1",
    system=GALILEO,
    carrier_hz=1575.42e6,
    chip_rate_hz=1.023e6,
    code_length=4092,
    data=Component(
        codes.memory_code("e1b", 4092),
        subcarriers=(Subcarrier(1, sqrt(10 / 11)), Subcarrier(6, sqrt(1 / 11))),
        symbol_rate_hz=250,
    ),
    pilot=Component(
        codes.memory_code("e1c", 4092),
        subcarriers=(Subcarrier(1, sqrt(10 / 11)), Subcarrier(6, -sqrt(1 / 11))),
        secondary=codes.fixed_code("380AD90", 25),
        phase=-1,
    ),
    message=Message.INAV,
    rinex_code="1C",
)

L1CA = Signal(  # IS-GPS-200 3.2.1.3
    name="L1CA",
    system=GPS,
    carrier_hz=1575.42e6,
    chip_rate_hz=1.023e6,
    code_length=1023,
    data=Component(codes.l1_ca, symbol_rate_hz=50),
    pilot=None,
    message=Message.LNAV,
    rinex_code="1C",
)

SIGNALS = {signal.name: signal for signal in (E1, L1CA)}


def signals_named(names: Iterable[str]) -> tuple[Signal, ...]:
    known = {name.lower(): signal for name, signal in SIGNALS.items()}
    for name in names:
        if name.lower() not in known:
            raise InputError(f"Unknown signal {name!r}. Choose from {', '.join(SIGNALS)}.")
    return tuple(dict.fromkeys(known[name.lower()] for name in names))


def satellites_of(system: System, chosen: Sequence[str] = ()) -> list[str]:
    """The system's satellites among those `chosen`, or all its assigned ones."""
    known = {s.satellite(prn) for s in SYSTEMS.values() for prn in range(1, s.defined_prns + 1)}
    for name in chosen:
        if name.upper() not in known:
            raise InputError(f"Unknown satellite {name!r}. Write them as in RINEX: E07, G16.")
    if chosen:
        return sorted({name.upper() for name in chosen if name[0].upper() == system.letter})
    return [system.satellite(prn) for prn in range(1, system.assigned_prns + 1)]
