"""Symbols -> pages -> navigation data."""
