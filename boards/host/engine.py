"""The host's end of the serial link: the `board` engine."""

import os
import secrets
import time
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...model.design import Design
from ...model.errors import ToolError, require
from ...model.frames import ERASED, Bits, Decoded, as_bits
from ...model.reference import hard_frames
from ...model.soft import quantise
from ..protocol import (
    BAUD,
    END,
    HEADER,
    VERSION,
    Command,
    Counters,
    Identity,
    Result,
    from_wire,
    make_trial,
    to_wire,
)

_TRIES = 6
_LONGEST = 1 << 14
"""More bytes than any reply has on the wire."""


class Connection:
    """Requests and replies over a serial port. A request that gets no good reply is sent again."""

    def __init__(self, port: str, baud: int = BAUD, timeout: float = 1.0) -> None:
        serial = require("serial", "board")
        self.port = port
        try:
            self._serial = serial.Serial(
                port, baud, timeout=timeout, write_timeout=10 * timeout, exclusive=True
            )
        except serial.SerialException as error:
            cause = os.strerror(error.errno) if error.errno else error
            raise ToolError(f"cannot open {port}: {cause}") from error
        # A new host must not take the reply to its predecessor's request for its own.
        self._sequence = secrets.randbelow(256)

    def close(self) -> None:
        self._serial.close()

    def ask(self, command: Command, body: bytes, length: int) -> bytes:
        """The body of the reply, which has `length` bytes."""
        for _ in range(_TRIES):
            self._sequence = (self._sequence + 1) % 256
            try:
                self._serial.reset_input_buffer()
                self._serial.write(to_wire(bytes([VERSION, self._sequence, command]) + body))
                reply = self._reply()
            except OSError as error:
                raise ToolError(f"{self.port}: {error}") from error
            if reply is None:
                continue
            if reply[0] != VERSION:
                raise ToolError(f"the board speaks protocol {reply[0]}, and this host {VERSION}")
            if reply[2] == Result.REFUSED:
                raise ToolError(f"the board on {self.port} refused {command.name}")
            if reply[2] == Result.DONE and len(reply) == HEADER + length:
                return reply[HEADER:]
        raise ToolError(
            f"no answer on {self.port}: check the port, the baud rate and the bitstream"
        )

    def _reply(self) -> bytes | None:
        pending, seen = b"", 0
        while seen < _LONGEST and (more := self._serial.read(self._serial.in_waiting or 1)):
            *whole, pending = (pending + more).split(bytes([END]))
            seen += len(more)
            for packet in map(from_wire, whole):
                if packet and packet[1] == self._sequence:
                    return packet
        return None

    def identify(self) -> Identity:
        return Identity.unpack(self.ask(Command.IDENTIFY, b"", Identity.FORMAT.size))


class BoardEngine:
    """Runs a design on the board at `port`, and refuses a board that holds another.

    For `direct` and `reduced`, the host erases the weakest of soft values itself.
    """

    def __init__(self, design: Design, port: str, *, baud: int = BAUD) -> None:
        if design.lanes > 1:
            raise ValueError("a board has one lane")
        self.design, self._connection = design, Connection(port, baud)
        try:
            found, wanted = self._connection.identify(), Identity.of(design, 0)
            if not found.same_design(wanted):
                raise ValueError(f"the board on {port} holds {found}, not {wanted}")
        except BaseException:
            self.close()
            raise
        self.clock_hz = found.clock_hz

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def encode(self, messages: ArrayLike) -> Bits:
        code = self.design.code
        bodies = _pack(as_bits(messages, code.k, "message"))
        return _unpack(self._each(Command.ENCODE, bodies, code.n // 8), code.n)

    def decode(self, frames: ArrayLike) -> Decoded:
        design, k = self.design, self.design.code.k
        if design.decoder == "osd":
            bodies = quantise(frames, design.code.n, design.soft_bits)
        else:
            hard = hard_frames(design, frames)
            pairs = np.stack([hard == 1, hard == ERASED], axis=-1)
            bodies = _pack(pairs.reshape(*hard.shape[:-1], 2 * design.code.n))
        replies = self._each(Command.DECODE, bodies, -(-k // 4) + 1)
        bits = _unpack(replies, 2 * k)
        return Decoded(replies[..., -1], np.where(bits[..., 1::2], ERASED, bits[..., 0::2]))

    def test(
        self,
        seed: int,
        frames: int,
        erasure_rate: float = 0,
        flip_rate: float = 0,
    ) -> Counters:
        """Run the on-chip tester. The rates are rounded to multiples of 1/65,536."""
        self._connection.ask(
            Command.START, make_trial(seed, frames, erasure_rate, flip_rate).pack(), 1
        )
        while (reply := self._connection.ask(Command.COUNTERS, b"", 1 + Counters.FORMAT.size))[0]:
            time.sleep(0.01)
        counters = Counters.unpack(reply[1:])
        if counters.frames != frames:
            raise ToolError(f"the board on {self._connection.port} was reset during the test")
        return counters

    def _each(self, command: Command, bodies: NDArray, length: int) -> NDArray[np.uint8]:
        replies = np.zeros((*bodies.shape[:-1], length), dtype=np.uint8)
        for frame in np.ndindex(bodies.shape[:-1]):
            replies[frame] = list(self._connection.ask(command, bodies[frame].tobytes(), length))
        return replies


def _pack(bits: NDArray) -> NDArray[np.uint8]:
    return np.packbits(bits, axis=-1, bitorder="little")


def _unpack(packed: NDArray[np.uint8], count: int) -> Bits:
    return np.unpackbits(packed, axis=-1, count=count, bitorder="little").astype(np.int8)
