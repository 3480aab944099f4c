"""The nodes that the `list` decoder takes whole, and how the list is renewed at each.

At a node, every path *offers* its cheapest codewords of that node, and the next list is picked
from those offers. A codeword's cost is the sum of the magnitudes of the LLRs that it contradicts.
"""

import enum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..code import PolarCode
from ..frames import Bits

MAX_NODE = 16
"""The most positions in a node."""
OFFERS = 4
"""The most codewords that a path offers. They differ only in the node's 4 weakest positions."""
WINDOW = 1
"""Path k of the new list descends from one of the paths 0 to k + `WINDOW` of the old.

So the hardware can start the next node while this one's last paths are still on their way.
"""
NO_OFFER = 1 << 30
"""The metric of an offer that does not exist."""


class Position(enum.IntEnum):
    """What a position of u holds. A CRC bit counts as information."""

    FROZEN = 0
    INFO = 1
    PARITY = 2


def position_kinds(code: PolarCode) -> NDArray[np.int8]:
    """The `Position` of each bit of u, `[n]`."""
    kinds = code.info_mask.astype(np.int8)
    kinds[list(code.parity_sources)] = Position.PARITY
    return kinds


def is_node(kinds: NDArray) -> bool:
    """Whether a subtree with these positions is taken whole.

    That is a single position, a rate-1 node (all information), or a single-parity-check (SPC)
    node, in which only the first position is frozen.
    """
    if len(kinds) == 1:
        return True
    rest_is_info = bool((kinds[1:] == Position.INFO).all())
    return len(kinds) <= MAX_NODE and rest_is_info and kinds[0] != Position.PARITY


def cheapest_words(llrs: NDArray, parity: NDArray | None) -> tuple[Bits, NDArray]:
    """The offers of each path, cheapest first.

    An LLR of zero counts as bit 0. Of equal magnitudes, the lower position is the weaker. Of equal
    costs, the word whose strongest flipped position is the weaker comes first.

    Args:
        llrs: the node's LLRs, `[frames, paths, size]`.
        parity: what the bits of a word must add up to, `[frames, paths]`, or None if all are free.

    Returns:
        The words `[frames, paths, offers, size]`, and their costs `[frames, paths, offers]`.
    """
    hard = (llrs < 0).astype(np.int8)
    weakest = np.argsort(np.abs(llrs), axis=-1, kind="stable")[..., :OFFERS]
    count = weakest.shape[-1]
    subsets = (np.arange(1 << count)[:, None] >> np.arange(count) & 1).astype(np.int8)
    costs = np.abs(np.take_along_axis(llrs, weakest, axis=-1)).astype(np.int32) @ subsets.T
    valid = len(subsets)
    if parity is not None:
        missing = (hard.sum(axis=-1) + parity) % 2
        costs[subsets.sum(axis=-1) % 2 != missing[..., None]] = NO_OFFER
        valid //= 2

    cheapest = np.argsort(costs, axis=-1, kind="stable")[..., : min(OFFERS, valid)]
    flips = np.zeros((*cheapest.shape, llrs.shape[-1]), dtype=np.int8)
    np.put_along_axis(flips, weakest[..., None, :], subsets[cheapest], axis=-1)
    return hard[..., None, :] ^ flips, np.take_along_axis(costs, cheapest, axis=-1)


class Picks(NamedTuple):
    """A new list: path k is offer `choices[:, k]` of the old path `parents[:, k]`.

    No codeword that was left out has a lower metric than `cut`, `[frames, 1]`.
    """

    parents: NDArray
    choices: NDArray
    cut: NDArray


def pick_paths(metrics: NDArray, list_size: int, *, more_words: bool) -> Picks:
    """Fill the new list in order, each time with the lowest offer in the window that is left.

    Of equal offers, that of the earlier path wins.

    Args:
        metrics: the metric of each offer, `[frames, paths, offers]`, rising along the last axis.
        list_size: the most paths to pick.
        more_words: whether the node has codewords beyond those offered.
    """
    frames, paths, offers = metrics.shape
    queues = np.pad(metrics, ((0, 0), (0, 0), (0, 1)), constant_values=NO_OFFER)
    frame = np.arange(frames)
    taken = np.zeros((frames, paths), dtype=np.intp)
    parents, choices = np.zeros((2, frames, min(list_size, paths * offers)), dtype=np.intp)
    for k in range(parents.shape[1]):
        heads = np.take_along_axis(queues, taken[..., None], axis=-1)[..., 0]
        parent = heads[:, : k + WINDOW + 1].argmin(axis=-1)
        parents[:, k] = parent
        choices[:, k] = taken[frame, parent]
        taken[frame, parent] += 1

    if more_words:  # a word that was not offered costs at least as much as the last that was
        taken = np.minimum(taken, offers - 1)
    cut = np.take_along_axis(queues, taken[..., None], axis=-1).min(axis=1)
    return Picks(parents, choices, cut)
