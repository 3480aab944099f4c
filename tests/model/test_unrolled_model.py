import numpy as np
import pytest
from hypothesis import given, settings
from polarsolve.model import ERASED, PolarCode, Status
from polarsolve.model.decoders import unrolled
from polarsolve.model.decoders.elimination import System, decode_direct
from polarsolve.model.decoders.reduced import count_unknowns, decode_reduced
from polarsolve.model.decoders.unrolled import decode_unrolled, fold_matrix
from polarsolve.model.frames import to_int
from polarsolve.model.nr.chains import NrCode
from strategies import codes
from support import code, noisy_frames


def assert_is_elimination(decoded, full):
    np.testing.assert_array_equal(decoded.status, full.status)
    np.testing.assert_array_equal(decoded.message, np.where(full.ok[:, None], full.message, ERASED))


@settings(max_examples=30)
@given(codes(2, 64))
def test_any_code_decodes_as_full_elimination(made):
    frames = noisy_frames(made, 15, 1)
    assert_is_elimination(decode_unrolled(made, frames, made.n), decode_direct(made, frames))


@pytest.mark.parametrize(
    "made",
    [
        code(256, 128, crc="11", frozen_seed=1),
        code(256, 100, "rm"),
        code(128, 40, "paper", "24c"),
        NrCode("uci", 15, 120).mother,
        NrCode("dci", 40, 216, 17).mother,
    ],
    ids=str,
)
def test_folded_codes_decode_as_full_elimination(made):
    frames = noisy_frames(made, 90, 2)
    decoded = decode_unrolled(made, frames, 24)
    fits = count_unknowns(made, frames == ERASED) <= 24
    assert (decoded.status[~fits] == Status.OVERFLOW).all()
    assert (decoded.message[~fits] == ERASED).all()
    assert {Status.OK, Status.INCONSISTENT} <= set(decoded.status)
    assert_is_elimination(
        decode_unrolled(made, frames[fits], 24), decode_direct(made, frames[fits])
    )


def test_a_fold_that_is_too_small_loses_frames_but_tells_no_lie(monkeypatch):
    monkeypatch.setattr(unrolled, "SPARE_ROWS", 0)
    made = code(128, 64, "rm")
    frames = noisy_frames(made, 400, 3, most=0.45)
    decoded, full = decode_unrolled(made, frames, 8), decode_reduced(made, frames, 8)
    hidden = decoded.status != full.status
    assert hidden.sum() > 5
    assert (decoded.status[hidden] == Status.OVERFLOW).all()
    np.testing.assert_array_equal(decoded.message[decoded.ok], full.message[decoded.ok])


@pytest.mark.parametrize("unknowns", [4, 48, 128])
def test_the_fold_is_nearly_as_good_as_a_dense_one(unknowns):
    """Equations as many as the rows less 4 are dependent in a dense random fold 6% of the time."""
    fold = fold_matrix(code(1024, 512, crc="11"), unknowns)
    forms = [to_int(equation) << 1 for equation in fold]
    rng, size, dependent = np.random.default_rng(1), fold.shape[1] - 4, 0
    for _ in range(300):
        system = System()
        for index in rng.choice(len(forms), size, replace=False):
            system.add(forms[index])
        dependent += system.rank < size
    assert dependent / 300 < 0.15


def test_batches_keep_their_shape():
    made = PolarCode.construct(32, 16)
    assert decode_unrolled(made, np.zeros(32, dtype=int), 4).message.shape == (16,)
    assert decode_unrolled(made, np.zeros((2, 3, 32), dtype=int), 4).status.shape == (2, 3)
    assert decode_unrolled(made, np.zeros((0, 32), dtype=int), 4).message.shape == (0, 16)
