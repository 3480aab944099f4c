import csv
from itertools import combinations

import numpy as np
import pytest
from polarsolve.model import ERASED, Design, PolarCode, Reference, Status
from polarsolve.model.decoders.osd import decode_osd
from polarsolve.model.decoders.reduced import count_unknowns
from polarsolve.model.decoders.successive import decode_sc, decode_scl
from polarsolve.model.soft import erase_weakest, quantise
from scipy import stats
from support import all_words, assert_same, code, random_messages, shared_data, through


def test_quantise():
    assert quantise([4.0, -31, 0, 7], 4, 6).tolist() == [4, -31, 0, 7]
    assert quantise([1, 0, ERASED, 0], 4, 6).tolist() == [-1, 1, 0, 1]
    values = np.array([1e-9, -0.5, 1, 1, 1, 0, 1e12, -np.inf])
    for scale in 1e-20, 1, 1e6:
        assert quantise(values * scale, 8, 6).tolist() == [1, -8, 16, 16, 16, 0, 31, -31]
    with pytest.raises(ValueError, match="NaN"):
        quantise([np.nan, 1], 2, 6)


def test_erase_weakest():
    values = np.array([5, -2, 0, 2, -9, 1, 3, 3], dtype=np.int8)
    assert erase_weakest(values, 0).tolist() == [0, 1, ERASED, 0, 1, 0, 0, 0]
    assert erase_weakest(values, 3).tolist() == [0, 1, ERASED, 0, 1, ERASED, 0, 0]
    assert erase_weakest(values, 4).tolist() == [0, ERASED, ERASED, ERASED, 1, ERASED, 0, 0]


@pytest.mark.parametrize("decoder", ["direct", "reduced", "osd", "sc", "scl"])
def test_clean_soft_frames_decode(decoder):
    made = code(64, 32, crc="6", frozen_seed=2)
    messages = random_messages(made, 5)
    for size in 0.3, 4, np.inf:
        decoded = Reference(Design(made, decoder)).decode(size * (1.0 - 2 * made.encode(messages)))
        assert decoded.ok.all() and (decoded.message == messages).all()


@pytest.mark.parametrize("order", [0, 1, 2])
def test_osd_against_a_search_of_all_codewords(order):
    made = code(16, 6, frozen_seed=3)
    messages, values = all_words(6), quantise(through(made, "ebn0:-1", 200)[1], 16, 4)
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


@pytest.mark.parametrize(
    ("channel", "noise"), [("bec", 0.43), ("bec", 0.39), ("awgn", 1.5), ("awgn", 2.0)]
)
def test_sc_matches_aff3ct(channel, noise):
    rows = csv.DictReader(shared_data("aff3ct_sc_1024_512.csv").read_text().splitlines())
    [row] = (r for r in rows if (r["channel"], float(r["noise"])) == (channel, noise))
    made = code(1024, 512, f"bec:{noise}" if channel == "bec" else "nr")
    messages, frames = through(made, f"{channel.replace('awgn', 'ebn0')}:{noise}", 1500)
    errors = (
        (decode_sc(made, frames, guess=True, min_sum=True).message != messages).any(axis=1).sum()
    )
    theirs = int(row["frame_errors"])
    assert (
        stats.fisher_exact([[errors, 1500 - errors], [theirs, int(row["frames"]) - theirs]])[1]
        > 0.005
    )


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
