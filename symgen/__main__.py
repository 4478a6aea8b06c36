"""`python -m symgen`."""

from symgen.cli import program

program()
