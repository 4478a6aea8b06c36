import pytest

from symgen.formats.robot.reader import read_robot
from symgen_runtime.dynamics.robot import Robot
from symgen_runtime.recursive.backend import RecursiveBackend


@pytest.fixture
def load(tmp_path):
    """Writes a robot file and loads it on the recursive path."""

    def load(text, name="arm.yaml", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        model = read_robot(tmp_path / name, **options)
        return Robot(model, RecursiveBackend(model))

    return load
