"""Example robots and tasks, packaged as data."""
