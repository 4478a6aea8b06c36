"""Spline methods on underactuated robots: splines drive the motors, and the passive joints are integrated."""
