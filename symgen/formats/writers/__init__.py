"""The files that symgen writes."""

RATE = 100.0  # Hz, by default
