"""What symgen is timed against. Nothing here imports symgen."""
