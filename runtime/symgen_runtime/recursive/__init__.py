"""The papers' recursions in batched numpy: a backend that needs no compiler, and the generator's check.

The notation is that of Kim, Baek and Park, "Newton-type algorithms for robot motion optimization".
Every vector is a column, of shape (..., n, 1), and leading axes broadcast.
"""
