"""gnssrx: a software-defined GNSS receiver for recorded RF files."""

__version__ = "0.1.0"
