import io
import os
import sys
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, Phase, settings
from polarsolve.cli.main import main

seeded = settings(
    derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("seeded", seeded)
settings.register_profile("no-shrinking", seeded, phases=[Phase.generate])
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))


@dataclass
class Ran:
    status: int
    out: str
    err: str

    def refused(self, *words):
        """Whether this was one clear message with all these words, and exit status 2."""
        lines = [line for line in self.err.splitlines() if line.startswith("polarsolve: ")]
        return self.status == 2 and len(lines) == 1 and all(word in lines[0] for word in words)


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs the command in this process, in an empty folder whose name has a space."""
    (tmp_path / "my work").mkdir()
    monkeypatch.chdir(tmp_path / "my work")

    def run(*arguments, stdin=""):
        data = stdin if isinstance(stdin, bytes) else stdin.encode()
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(data))))
        try:
            status = main([*arguments[0].split(), *map(str, arguments[1:])])
        except SystemExit as stop:
            status = stop.code
        return Ran(status, *capsys.readouterr())

    return run


@pytest.fixture
def file(tmp_path):
    """Writes text or bytes to a scratch file, and gives its path."""

    def write(content):
        (tmp_path / "in").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "in"

    return write
