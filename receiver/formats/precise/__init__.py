"""Precise products: SP3 orbits, RINEX clocks, Bias-SINEX and ANTEX."""
