import numpy as np
import pytest
from polarsolve.model import ERASED, Channel
from polarsolve.model.channel import flip_probability, paper_positions
from scipy import stats

ZEROS = np.zeros((100, 1000), dtype=np.int8)


def send(channel, words=ZEROS, **options):
    return Channel.parse(channel).send(words, np.random.default_rng(1), **options)


def test_hard_channels():
    assert (send("bec:0.3") == ERASED).mean() == pytest.approx(0.3, abs=0.005)
    assert send("bsc:0.1").mean() == pytest.approx(0.1, abs=0.004)
    assert (send("bec:0") == 0).all() and (send("bec:1") == ERASED).all()
    assert (send("bsc:1", ZEROS + ERASED) == ERASED).all()
    symbols = send("bec:0.5", lanes=4).reshape(-1, 4)
    assert (symbols == symbols[:, :1]).all()


def test_gaussian_channels():
    ratios = send("awgn:0.8")
    assert ratios.mean() == pytest.approx(2 / 0.64, rel=0.01)
    assert ratios.var() == pytest.approx(2 * ratios.mean(), rel=0.02)
    assert flip_probability(0.8) == pytest.approx(stats.norm.sf(1 / 0.8))
    assert (ratios < 0).mean() == pytest.approx(flip_probability(0.8), abs=0.003)
    assert Channel("ebn0", 0).sigma(0.5) == pytest.approx(1)
    assert np.isfinite(send("awgn:0")).all()


def test_the_paper_draws_with_replacement():
    hits = paper_positions(2000, 256, 0.15, np.random.default_rng(1)).sum(axis=1)
    assert hits.max() == 38
    assert hits.mean() == pytest.approx(256 * (1 - (255 / 256) ** 38), abs=0.15)


@pytest.mark.parametrize("text", ["bec", "bec:2", "bec:nan", "awgn:-1", "rain:0.1", "ebn0:3"])
def test_bad_channels(text):
    with pytest.raises(ValueError, match=r"bec|awgn|rate"):
        send(text)
