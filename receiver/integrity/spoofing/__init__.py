"""Tests that each find clues of spoofing, and the one rule that makes events of them."""
