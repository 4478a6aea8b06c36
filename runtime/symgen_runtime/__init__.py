"""The numeric side of symgen: models, robots, problems and solvers. Import `symgen` to use it."""
