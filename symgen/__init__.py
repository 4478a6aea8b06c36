"""A motion compiler for robots: from a robot file to an optimal motion, on generated C."""
