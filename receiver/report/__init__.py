"""Plots and the HTML report, drawn from a result alone."""
