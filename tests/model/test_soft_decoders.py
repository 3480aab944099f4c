from itertools import combinations

import numpy as np
import pytest
from polarsolve.model import ERASED, Design, PolarCode, RateMatchedCode, Reference, Status, quantise
from polarsolve.model.decoders import DECODERS
from polarsolve.model.decoders.osd import decode_osd
from polarsolve.model.decoders.reduced import count_unknowns
from polarsolve.model.decoders.successive import decode_sc, decode_scl
from polarsolve.model.front_end import erase_weakest
from scipy import stats
from support import all_words, assert_same, code, random_messages, shared_data, through


def test_quantise():
    assert quantise([4.0, -31, 0, 7]).tolist() == [4, -31, 0, 7]
    assert quantise([1, 0, ERASED, 0]).tolist() == [-1, 1, 0, 1]
    values = np.array([1e-9, -0.5, 1, 1, 1, 0, 1e12, -np.inf])
    for scale in 1e-20, 1, 1e6:
        assert quantise(values * scale).tolist() == [1, -8, 16, 16, 16, 0, 31, -31]
    with pytest.raises(ValueError, match="NaN"):
        quantise([np.nan, 1])


def test_erase_weakest():
    values = np.array([5, -2, 0, 2, -9, 1, 3, 3], dtype=np.int8)
    assert erase_weakest(values, 0).tolist() == [0, 1, ERASED, 0, 1, 0, 0, 0]
    assert erase_weakest(values, 3).tolist() == [0, 1, ERASED, 0, 1, ERASED, 0, 0]
    assert erase_weakest(values, 4).tolist() == [0, ERASED, ERASED, ERASED, 1, ERASED, 0, 0]


@pytest.mark.parametrize("decoder", DECODERS)
@pytest.mark.parametrize(
    "made",
    [code(64, 32, crc="6", frozen_seed=2), RateMatchedCode(20, 100), RateMatchedCode(40, 70, "6")],
    ids=str,
)
def test_a_frame_whose_signs_form_a_codeword_decodes(decoder, made):
    """At any scale, and also if the magnitudes vary, or depend on the sign."""
    messages = random_messages(made, 4)
    signs = 1.0 - 2 * made.encode(messages)
    spread = np.random.default_rng(1).lognormal(size=signs.shape)
    sizes = [1, spread, np.where(signs > 0, 0.01, 1) * spread]
    frames = [scale * size * signs for scale in (1e-30, 0.01, 1, 1e9, np.inf) for size in sizes]
    decoded = Reference(Design(made, decoder)).decode(frames)
    assert decoded.ok.all() and (decoded.message == messages).all()


@pytest.mark.parametrize(
    ("k", "crc", "size"), [(512, "none", 0.1), (900, "11", 1), (900, "11", 1e-6)]
)
def test_scl_keeps_the_true_path_of_a_long_weak_frame(k, crc, size):
    made = code(1024, k, crc=crc)
    messages = random_messages(made, 2)
    sizes = size * np.array([np.ones(1024), np.random.default_rng(1).uniform(0.9, 1.1, 1024)])
    decoded = decode_scl(made, sizes * (1 - 2 * made.encode(messages)), 8)
    assert decoded.ok.all() and (decoded.message == messages).all()


@pytest.mark.parametrize("decoder", DECODERS)
@pytest.mark.parametrize("crc", ["none", "11"])
def test_no_decoder_guesses_between_messages_that_fit_alike(decoder, crc):
    made = code(32, 8, crc=crc)
    words = made.encode(random_messages(made, 300))
    rates = np.linspace(0.4, 1, len(words))[:, None]
    frames = np.where(np.random.default_rng(1).random(words.shape) < rates, ERASED, words)
    several = Reference(Design(made, "direct")).decode(frames).status == Status.AMBIGUOUS
    decoded = Reference(Design(made, decoder)).decode(frames)
    assert several.sum() > 50 and not decoded.ok[several].any()
    assert decoded.status[-1] == Status.AMBIGUOUS and (decoded.message[-1] == ERASED).all()


def test_bits_held_as_floats_get_a_warning_with_the_cure():
    engine = Reference(Design(code(8, 4)))
    with pytest.warns(UserWarning, match=r"astype\(int\)"):
        engine.decode(engine.encode([1, 1, 0, 1]).astype(np.float32))


@pytest.mark.parametrize("decoder", DECODERS)
def test_empty_batches_and_numpy_integers(decoder):
    made = PolarCode.construct(np.int64(32), np.int32(8))
    design = Design(made, decoder, list_size=np.int64(4), soft_bits=np.uint8(5), unknowns=8.0)
    assert design == Design(code(32, 8), decoder, list_size=4, soft_bits=5, unknowns=8)
    for empty in [], np.zeros((0, 32)), np.zeros((0, 32), dtype=int):
        assert Reference(design).decode(empty).message.shape == (0, 8)
    assert Reference(design).encode([]).shape == made.encode(np.zeros((0, 8))).shape == (0, 32)


@pytest.mark.parametrize("order", [0, 1, 2])
def test_osd_against_a_search_of_all_codewords(order):
    made = code(16, 6, frozen_seed=3)
    messages, values = all_words(6), quantise(through(made, "ebn0:-1", 200)[1], 4)
    codewords = made.encode(messages)
    for frame, message in zip(values, decode_osd(made, values, order).message, strict=True):
        kept = []
        for j in sorted(range(16), key=lambda j: (abs(frame[j]), j), reverse=True):
            if len(np.unique(codewords[:, [*kept, j]], axis=0)) > 1 << len(kept):
                kept.append(j)
        wrong = codewords != (frame < 0)
        flips = [np.flatnonzero(row[kept[::-1]]).tolist() for row in wrong]
        ranks = [
            (w @ abs(frame.astype(int)), len(f), f, i)
            for i, (w, f) in enumerate(zip(wrong, flips, strict=True))
        ]
        assert (message == messages[min(rank for rank in ranks if rank[1] <= order)[-1]]).all()


@pytest.mark.parametrize("order", [1, 2])
def test_osd_corrects_every_pattern_of_so_many_flips(order):
    made = code(16, 5, "rm")  # distance 8
    flips = np.array([np.isin(range(16), places) for places in combinations(range(16), order)])
    for message in all_words(5):
        decoded = Reference(Design(made, "osd", order=order)).decode(made.encode(message) ^ flips)
        assert decoded.ok.all() and (decoded.message == message).all()


def test_osd_rejects_instead_of_guessing():
    engine = Reference(Design(code(16, 5, "rm"), "osd", max_distance=2))
    frames = np.tri(4, 16, -1, dtype=int)
    assert engine.decode(frames).status.tolist() == [0, 0, 0, Status.INCONSISTENT]
    assert engine.decode([ERASED] * 12 + [0] * 4).status == Status.AMBIGUOUS


def test_sc_matches_sionna():
    mask, ratios, expected = (
        np.load(shared_data(f"P_256_128_{n}.npy")) for n in ("Avec", "Lch", "uhat")
    )
    decoded = decode_sc(PolarCode(256, np.flatnonzero(mask).tolist()), ratios)
    assert (decoded.message == expected).all()


# Frames and frame errors of SC at (1024,512), from aff3ct/error_rate_references.
@pytest.mark.parametrize(
    ("channel", "noise", "their_frames", "their_errors"),
    [
        ("bec", 0.43, 775, 507),
        ("bec", 0.39, 3043, 502),
        ("awgn", 1.5, 5058, 1870),
        ("awgn", 2.0, 13400, 1371),
    ],
)
def test_sc_matches_aff3ct(channel, noise, their_frames, their_errors):
    made = code(1024, 512, f"bec:{noise}" if channel == "bec" else "nr")
    messages, frames = through(made, f"{channel.replace('awgn', 'ebn0')}:{noise}", 1500)
    errors = (
        (decode_sc(made, frames, guess=True, min_sum=True).message != messages).any(axis=1).sum()
    )
    counts = [[errors, 1500 - errors], [their_errors, their_frames - their_errors]]
    assert stats.fisher_exact(counts).pvalue > 0.005


def test_sc_decides_each_bit_by_its_exact_probability():
    """Against sums over all words, with the later bits of u left free, as SC leaves them."""
    made, words = code(8, 5), all_words(8)
    _, frames = through(made, "awgn:1.2", 100)
    likelihoods = np.exp(frames @ (0.5 - PolarCode(8, range(8)).encode(words)).T)
    for likelihood, message in zip(likelihoods, decode_sc(made, frames).message, strict=True):
        u = np.zeros(8, dtype=int)
        for i in made.info:
            so_far = (words[:, :i] == u[:i]).all(axis=-1)
            u[i] = np.bincount(words[so_far, i], likelihood[so_far]).argmax()
        assert (message == u[list(made.info)]).all()


def test_sc_fails_on_erasures_just_when_a_leaf_is_erased():
    made = code(256, 128)
    messages, frames = through(made, "bec:0.35", 300)
    decoded = decode_sc(made, frames)
    assert (decoded.ok == (count_unknowns(made, frames == ERASED) == 0)).all()
    assert (decoded.message[decoded.ok] == messages[decoded.ok]).all()


def test_a_list_of_one_is_sc_and_a_full_list_is_the_best_there_is():
    made = code(32, 2, crc="6", frozen_seed=4)
    _, frames = through(made, "ebn0:1", 100)
    assert_same(decode_scl(made, frames, 1), decode_sc(made, frames))
    likeliest = (frames @ (1 - 2 * made.encode(all_words(2))).T).argmax(axis=1)
    assert (decode_scl(made, frames, 256).message == all_words(2)[likeliest]).all()
