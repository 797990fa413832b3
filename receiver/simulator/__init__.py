"""Scenario -> samples."""
