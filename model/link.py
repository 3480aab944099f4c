"""Repeated transmission: send a frame again until it decodes."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .channel import Channel
from .design import Engine, check_range
from .frames import ERASED, Bits, Decoded, Status, as_bits, from_int, is_soft

DIGEST_BYTES = 8


def combine(copies: NDArray, *, lanes: int = 1, limit: int | None = None) -> NDArray:
    """Join copies `[copies, ..., n]` of frames.

    A hard symbol is known if some copy has it and no two disagree. Soft values are added, and so
    are integers if they are given a `limit` to saturate at, as in hardware.
    """
    if limit is not None:
        total = np.zeros(copies.shape[1:], dtype=int)
        for copy in copies:
            total = (total + copy).clip(-limit, limit)
        return total
    if is_soft(copies):
        return copies.sum(axis=0)
    ones, zeros = (copies == 1).any(axis=0), (copies == 0).any(axis=0)
    unknown = (ones == zeros).reshape(*ones.shape[:-1], -1, lanes).any(axis=-1)
    return np.where(unknown.repeat(lanes, axis=-1), ERASED, ones).astype(np.int8)


@dataclass(frozen=True)
class Delivery:
    """What the receiver made of each frame, how often each was sent, and its first copy.

    `data` is what `send_bytes` delivered, or `None` if the receiver knows that it is not whole.
    """

    decoded: Decoded
    transmissions: NDArray[np.int64]
    first_copy: NDArray
    data: bytes | None = None


@dataclass(frozen=True)
class Link:
    """An engine at both ends of a channel, with a loss-free way to ask for a frame again.

    A frame is sent up to `tries` times. With `combining`, all its copies are decoded together;
    without, each alone, as in the paper. The first `known_bits` of every message are a fixed
    sequence, and a frame that decodes to another is `inconsistent`.
    """

    engine: Engine
    channel: Channel
    tries: int = 16
    combining: bool = True
    known_bits: int = 0

    def __post_init__(self) -> None:
        design = self.engine.design
        check_range("tries", self.tries, 1, 1000)
        check_range("known bits", self.known_bits, 0, design.code.k * design.lanes - 1)

    @property
    def payload_bits(self) -> int:
        """The bits of a message that are the user's."""
        return self.engine.design.code.k * self.engine.design.lanes - self.known_bits

    def send(self, payloads: ArrayLike, rng: np.random.Generator) -> Delivery:
        """Deliver `payloads`, `[frames, payload_bits]`."""
        rows = np.atleast_2d(as_bits(payloads, self.payload_bits, "payload"))
        return self._send(rows, rng, lambda _: True)

    def send_bytes(self, data: bytes, rng: np.random.Generator, *, digest: bool = True) -> Delivery:
        """Deliver `data`, high bit first, in as many frames as it takes.

        A digest at its end lets the receiver notice a frame that was wrongly `ok`. It cannot tell
        which, so it asks for them all again.
        """
        sent = data + _digest(data) * digest
        bits = np.unpackbits(np.frombuffer(sent, np.uint8)).astype(np.int8)
        rows = np.pad(bits, (0, -len(bits) % self.payload_bits)).reshape(-1, self.payload_bits)

        def unwrap(payloads: Bits) -> bytes | None:
            got = np.packbits(payloads.ravel()[: len(bits)]).tobytes()
            body = got[: len(data)]
            return body if got == body + _digest(body) * digest else None

        result = self._send(rows, rng, lambda payloads: unwrap(payloads) is not None)
        whole = unwrap(result.decoded.message) if result.decoded.ok.all() else None
        return Delivery(result.decoded, result.transmissions, result.first_copy, whole)

    def _send(
        self, rows: Bits, rng: np.random.Generator, whole: Callable[[Bits], bool]
    ) -> Delivery:
        code, lanes = self.engine.design.code, self.engine.design.lanes
        stream = hashlib.shake_128(b"polarsolve").digest(self.known_bits // 8 + 1)
        known = from_int(int.from_bytes(stream, "little"), 8 * len(stream))[: self.known_bits]
        codewords = self.engine.encode(np.hstack([np.tile(known, (len(rows), 1)), rows]))

        status, payloads = np.zeros(len(rows), np.uint8), np.zeros_like(rows)
        transmissions, wanted = np.zeros(len(rows), np.int64), np.arange(len(rows))
        rounds: list[NDArray] = []  # without combining, only the first is kept
        for _ in range(self.tries):
            copy = self.channel.send(codewords[wanted], rng, rate=code.k / code.n, lanes=lanes)
            transmissions[wanted] += 1
            if self.combining or not rounds:
                rounds.append(np.full(codewords.shape, 0 if is_soft(copy) else ERASED, copy.dtype))
                rounds[-1][wanted] = copy
            if self.combining:
                copy = combine(np.array([past[wanted] for past in rounds]), lanes=lanes)

            decoded = self.engine.decode(copy)
            refuted = decoded.ok & (decoded.message[:, : len(known)] != known).any(axis=-1)
            status[wanted] = np.where(refuted, Status.INCONSISTENT, decoded.status)
            payloads[wanted] = np.where(refuted[:, None], ERASED, decoded.message[:, len(known) :])
            wanted = np.flatnonzero(status != Status.OK)
            if not len(wanted) and not whole(payloads):
                wanted = np.arange(len(rows))
            if not len(wanted):
                break
        return Delivery(Decoded(status, payloads), transmissions, rounds[0])


def _digest(data: bytes) -> bytes:
    return hashlib.blake2b(data, digest_size=DIGEST_BYTES).digest()
