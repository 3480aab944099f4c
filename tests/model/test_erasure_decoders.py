import json
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polarsolve.model import ERASED, Design, Reference, Status
from polarsolve.model.decoders.elimination import decode_direct
from polarsolve.model.decoders.reduced import (
    count_unknowns,
    decode_reduced,
    mean_unknowns,
    unknowns_needed,
)
from strategies import codes
from support import DATA, all_words, assert_same, bits, code, noisy_frames, through


def assert_as_by_brute_force(made, frames):
    messages = all_words(made.k)
    codewords, decoded = made.encode(messages), decode_direct(made, frames)
    for frame, status, message in zip(frames, decoded.status, decoded.message, strict=True):
        fitting = messages[((codewords == frame) | (frame == ERASED)).all(axis=1)]
        if not len(fitting):
            assert status == Status.INCONSISTENT and (message == ERASED).all()
        else:
            assert status == (Status.OK if len(fitting) == 1 else Status.AMBIGUOUS)
            assert (
                message == np.where((fitting == fitting[0]).all(axis=0), fitting[0], ERASED)
            ).all()


def test_every_frame_of_a_short_code():
    assert_as_by_brute_force(code(8, 4), np.array(list(product((0, 1, ERASED), repeat=8))))


@pytest.mark.parametrize(
    "made", [code(2, 1), code(16, 8, "paper"), code(32, 9, crc="6", frozen_seed=1)], ids=str
)
def test_brute_force(made):
    assert_as_by_brute_force(made, noisy_frames(made, 200, 1, most=1))


@pytest.mark.parametrize("decoder", ["direct", "reduced"])
def test_known_answers(decoder):
    for line in (DATA / "known_answers.jsonl").read_text().splitlines():
        case = json.loads(line)
        design = Design(code(case["n"], case["k"], case["construction"], case["crc"]), decoder)
        decoded = Reference(design).decode(bits(case["received"]))
        assert str(Status(decoded.status)) == case["status"]
        assert (decoded.message == bits(case["decoded"])).all()


@given(codes(2, 128), st.integers(0, 999), st.integers(1, 3))
def test_reduced_is_full_elimination(made, seed, lanes):
    frames = noisy_frames(made, 6, seed, lanes)
    assert_same(decode_reduced(made, frames, made.n, lanes), decode_direct(made, frames, lanes))


def test_overflow_begins_one_past_the_limit():
    made = code(128, 64, crc="11")
    _, frames = through(made, "bec:0.42", 100)
    counts, decoded = count_unknowns(made, frames == ERASED), decode_reduced(made, frames, 4)
    assert {4, 5} <= set(counts)
    assert ((decoded.status == Status.OVERFLOW) == (counts > 4)).all()
    assert (decoded.message[counts > 4] == ERASED).all()


def test_unknowns_of_the_headline_code():
    made = code(1024, 512, crc="11")
    assert mean_unknowns(made, 0.45) == pytest.approx(10.6, abs=0.2)
    assert 24 <= unknowns_needed(made, 0.45, 0.99) <= 27
    assert (Design(made).decoder, Design(made).unknowns) == ("reduced", 48)
    assert Design(code(256, 128)).decoder == "direct"


def test_longest_code():
    made = code(65536, 32768, crc="24c")
    messages, frames = through(made, "bec:0.44", 1)
    assert (Reference(Design(made)).decode(frames).message == messages).all()


def test_shapes_and_torn_symbols():
    engine = Reference(Design(code(8, 4), lanes=2))
    assert engine.decode(np.zeros((3, 0, 16), int)).message.shape == (3, 0, 8)
    with pytest.raises(ValueError, match="whole"):
        engine.decode([ERASED] + [0] * 15)


def test_with_no_decoder_named_the_model_never_overflows():
    made = code(2048, 1024, "rm")
    messages, frames = through(made, "bec:0.45", 4)
    design = Design(made)
    assert (Reference(design.as_built).decode(frames).status == Status.OVERFLOW).any()
    assert (Reference(design).decode(frames).message == messages).all()
    assert design.as_built == Design(made, "reduced") and not Design(made, unknowns=64).unlimited
