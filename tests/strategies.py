"""Hypothesis strategies that tests share."""

from hypothesis import strategies as st
from polarsolve.model import PolarCode
from polarsolve.model.crc import CRCS


@st.composite
def codes(draw, least, most):
    """Good codes and arbitrary ones, with any CRC, order and frozen values."""
    n = 1 << draw(st.integers(least.bit_length() - 1, most.bit_length() - 1))
    crc = draw(st.sampled_from([name for name, known in CRCS.items() if known.bits < n]))
    k = draw(st.integers(1, n - CRCS[crc].bits))
    rng = draw(st.randoms(use_true_random=True))
    kind = draw(st.sampled_from(["nr", "rm", "paper", "any", "shuffled"]))
    if kind in ("any", "shuffled"):
        info = rng.sample(range(n), k + CRCS[crc].bits)
        info = sorted(info) if kind == "any" else info
    else:
        info = PolarCode.construct(n, k, kind, crc).info
    values = [rng.getrandbits(1) for _ in range(n - len(info))] if draw(st.booleans()) else ()
    return PolarCode(n, info, crc, values)
