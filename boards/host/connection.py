"""Requests and replies over a serial port."""

import os
import secrets
from contextlib import suppress

from ...model.errors import ToolError, require
from ..protocol import BAUD, END, HEADER, VERSION, Command, Result, from_wire, to_wire

try:
    import termios

    # pyserial lets this one through when a board is unplugged, and it is no OSError.
    _PORT_ERRORS: tuple[type[Exception], ...] = (OSError, termios.error)
except ImportError:
    _PORT_ERRORS = (OSError,)

_TRIES = 6
_LONGEST = 1 << 14
"""More bytes than any reply has on the wire."""


class Refused(ToolError):
    """The board does not know a command, or expects a body of another length."""


class Connection:
    """The host's end of a serial link. A request that gets no good reply is sent again.

    Args:
        port: The serial port, such as `/dev/ttyUSB1`.
        baud: Its rate.
        timeout: The seconds of silence after which a request is sent again.

    Raises:
        ToolError: If pyserial is missing, or the port cannot be opened.
    """

    def __init__(self, port: str, baud: int = BAUD, timeout: float = 1.0) -> None:
        serial = require("serial", "board")
        self.port = port
        try:
            self._serial = serial.Serial(
                port, baud, timeout=timeout, write_timeout=10 * timeout, exclusive=True
            )
        except _PORT_ERRORS as error:
            raise ToolError(f"cannot open {port}: {_cause(error)}") from error
        # An FTDI bridge otherwise holds each reply for 16 ms. Only Linux drivers can be asked.
        with suppress(AttributeError, NotImplementedError, ValueError):
            self._serial.set_low_latency_mode(True)
        # A new host must not take the reply to its predecessor's request for its own.
        self._sequence = secrets.randbelow(256)

    def close(self) -> None:
        """Release the port, even if the board has gone."""
        with suppress(*_PORT_ERRORS):
            self._serial.close()

    def ask(self, command: Command, body: bytes, length: int) -> bytes:
        """Send a request, and give the body of its reply, which has at least `length` bytes.

        Raises:
            Refused: If the board refuses the request.
            ToolError: If the board is silent, has been unplugged, or speaks another version.
        """
        for _ in range(_TRIES):
            self._sequence = (self._sequence + 1) % 256
            try:
                self._serial.reset_input_buffer()
                self._serial.write(to_wire(bytes([VERSION, self._sequence, command]) + body))
                reply = self._reply()
            except _PORT_ERRORS as error:
                raise ToolError(
                    f"lost {self.port} ({_cause(error)}): was the board unplugged?"
                ) from error
            if reply is None:
                continue
            version, _, result = reply[:HEADER]
            if version != VERSION:
                raise ToolError(f"the board speaks protocol {version}, and this host {VERSION}")
            if result == Result.REFUSED:
                raise Refused(f"the board on {self.port} refused {command.name}")
            if result == Result.DONE and len(reply) >= HEADER + length:
                return reply[HEADER:]
        raise ToolError(
            f"no answer on {self.port}: check the port, the baud rate and the bitstream"
        )

    def _reply(self) -> bytes | None:
        """The next good packet with this request's sequence number, or `None` after silence."""
        pending = b""
        seen = 0
        while seen < _LONGEST and (more := self._serial.read(self._serial.in_waiting or 1)):
            *whole, pending = (pending + more).split(bytes([END]))
            seen += len(more)
            for packet in map(from_wire, whole):
                if packet and packet[1] == self._sequence:
                    return packet
        return None


def _cause(error: Exception) -> str:
    number = error.args[0] if error.args else None
    return os.strerror(number) if isinstance(number, int) else str(error)
