"""Detections -> tracks: the correlator, the loops, lock and synchronisation."""
