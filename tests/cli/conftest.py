import json
from types import SimpleNamespace

import pytest

from symgen.cli import main


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder. With --json, `facts` is its strictly parsed output."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        facts = json.loads(out, parse_constant=pytest.fail) if "--json" in arguments else None
        return SimpleNamespace(code=code, out=out, err=err, facts=facts)

    return run
