"""Frequencies as people write them."""

import re

HERTZ = r"([+-]?(?:\d[\d_]*\.?\d*|\.\d+)(?:e[+-]?\d+)?) *([kmg]?)(?:hz|sps|s/s)?"
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}


def parse_hz(text: str) -> float:
    """4e6, 4_000_000, 4M or 4 MHz. Nobody samples in millihertz, so either m is mega."""
    match = re.fullmatch(HERTZ, text.strip().lower())
    if not match:
        raise ValueError(f"{text[:40]!r} is not a frequency such as 4e6 or 4 MHz")
    return round(float(match[1].replace("_", "")) * _PREFIXES[match[2]], 7)
