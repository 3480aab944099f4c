"""The kernels where the compiler is missing or broken."""

import sys

import numpy as np
import pytest
from polarsolve.model import Design, Reference, ToolError
from polarsolve.sim.fast.engine import TunedEngine
from support import assert_same, code, noisy_frames, random_messages

DESIGN = Design(code(64, 30), "reduced")


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("no-such-compiler", "no C.. compiler was found"),
        (f"'{sys.executable}' -c pass", "not a working"),
        ("c++ -DWord=", "does not compile"),
    ],
    ids=["missing", "no compiler", "failing"],
)
def test_without_a_compiler_the_results_are_the_same(command, cause, monkeypatch, tmp_path):
    monkeypatch.setenv("CXX", command)
    monkeypatch.setenv("POLARSOLVE_CACHE", str(tmp_path))
    frames, messages = noisy_frames(DESIGN.code, 9, 1), random_messages(DESIGN.code, 3)
    engine = TunedEngine(DESIGN)
    with pytest.warns(UserWarning, match=cause) as caught:
        np.testing.assert_array_equal(engine.encode(messages), DESIGN.code.encode(messages))
        assert_same(engine.decode(frames), Reference(DESIGN).decode(frames))
    assert len(caught) == 1
    with pytest.raises(ToolError, match=cause):
        engine.prepare_encode(messages)
