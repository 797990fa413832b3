"""Galileo's High Accuracy Service: C/NAV pages -> messages -> corrections, and back."""
