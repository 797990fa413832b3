"""Tracks and navigation data -> observations -> fixes."""
