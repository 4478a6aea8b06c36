"""Families of tasks: solving them by the thousand, storing their motions, and learning guesses from them."""
