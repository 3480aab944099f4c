"""Constructions: which positions of u carry information."""

import math

import numpy as np
from numpy.typing import NDArray

from .nr.tables import reliability_order
from .transform import shuffle


def capacities(n: int, erasure_rate: float) -> NDArray[np.float64]:
    """The capacity of each position on an erasure channel: the paper's Eq. 2.

    The paper lists the better channel of each pair first, so its list is this one reversed.
    """
    capacity = np.array([1.0 - erasure_rate])
    while len(capacity) < n:
        capacity = _interleave(capacity**2, 2 * capacity - capacity**2)
    return capacity


def information_positions(n: int, count: int, construction: str) -> tuple[int, ...]:
    """The `count` positions that `construction` chooses, in the order that bits fill them."""
    name, colon, _ = construction.partition(":")
    if construction == "paper":
        return tuple(np.argsort(shuffle(n))[n - count :].tolist())
    if construction == "nr":
        order = reliability_order(n)
    elif construction == "rm":
        order = np.argsort(np.bitwise_count(np.arange(n)), kind="stable")
    elif name == "bec" and colon:
        order = np.argsort(_bec_scores(n, _parameter(construction, 1)), kind="stable")
    elif name == "ga" and colon:
        order = np.argsort(_ga_scores(n, _parameter(construction, 1000)), kind="stable")
    else:
        raise ValueError(
            f"the construction is nr, bec:EPS, ga:SIGMA, rm or paper, not {construction!r}"
        )
    return tuple(sorted(order[n - count :].tolist()))


def _parameter(construction: str, limit: float) -> float:
    try:
        value = float(construction.partition(":")[2])
    except ValueError:
        value = math.nan
    if not 0 < value < limit:
        raise ValueError(f"construction {construction!r} needs a number between 0 and {limit}")
    return value


def _interleave(worse: NDArray, better: NDArray) -> NDArray:
    return np.stack([worse, better], axis=1).ravel()


def _bec_scores(n: int, erasure_rate: float) -> NDArray[np.float64]:
    """The log odds of each position being seen. Long codes round plain capacities to 0 or 1."""
    lost, seen = np.log([erasure_rate]), np.log1p([-erasure_rate])
    while len(lost) < n:
        lost, seen = (
            _interleave(lost + np.log1p(np.exp(seen)), 2 * lost),
            _interleave(2 * seen, seen + np.log1p(np.exp(lost))),
        )
    return seen - lost


def _ga_scores(n: int, sigma: float) -> NDArray[np.float64]:
    """The mean log-likelihood ratio of each position, taking each to be Gaussian.

    A check node takes the mean m to φ⁻¹(1 - (1 - φ(m))²), where φ(m) = 1 - E[tanh(L/2)] for L of
    mean m and variance 2m. φ is integrated on a grid and interpolated, in logarithms.
    """
    grid = np.geomspace(1e-4, 1e12, 2000)
    # The density's symmetry gives φ(m) = exp(-m/4) E[sech(Z/2)], for Z of mean 0 and variance 2m.
    spread = np.sqrt(2 * grid)[:, None]
    z = np.minimum(10 * spread, 80) * np.linspace(-1, 1, 401)
    density = np.exp(-((z / spread) ** 2) / 2) / (spread * math.sqrt(2 * math.pi))
    loss = np.log(grid / 4 - np.log(np.trapezoid(density / np.cosh(z / 2), z)))  # log(-log φ)

    log_mean = np.array([math.log(2) - 2 * math.log(sigma)])
    while len(log_mean) < n:
        log_phi = -np.exp(np.interp(log_mean, np.log(grid), loss))
        log_phi = log_phi + np.log1p(-np.expm1(log_phi))
        worse = np.interp(np.log(-log_phi), loss, np.log(grid))
        # Beyond the grid, a check node halves the square of a small mean and keeps a large one.
        worse = np.where(log_mean < math.log(0.02), 2 * log_mean - math.log(2), worse)
        worse = np.where(log_mean > math.log(grid[-1]), log_mean, worse)
        log_mean = _interleave(worse, log_mean + math.log(2))
    return log_mean
