"""The bytes of release 0.1.0, both ways.

version-1.json has the requests of that release's host, and the replies of its simulated top.
"""

import json
import os
import threading
import tty
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
import serial
from polarsolve.boards import BoardEngine, predict
from polarsolve.boards.protocol import END, Command, Result, from_wire, to_wire
from polarsolve.model import Channel, ToolError

RECORDED = json.loads(Path(__file__).with_name("version-1.json").read_text())


def exchanges(decoder):
    return [tuple(map(bytes.fromhex, pair)) for pair in RECORDED[decoder]["exchanges"]]


def test_the_framing():
    assert to_wire(b"\x01\x07\x01").hex() == "c0010701721ac0"
    assert to_wire(b"\x01\xc0\xdb").hex().startswith("c001dbdcdbdd")


@pytest.mark.parametrize("decoder", RECORDED)
def test_a_new_board_answers_an_old_host(decoder, design_of, port_of):
    with serial.Serial(port_of(decoder), timeout=5) as line:

        def ask(request):
            line.write(to_wire(b"\x01\x07" + request))
            assert line.read(1) == bytes([END])
            packet = from_wire(line.read_until(bytes([END]))[:-1])
            assert packet[:2] == b"\x01\x07"
            return packet[2:]

        for request, recorded in exchanges(decoder):
            reply = ask(request)
            while request[0] == Command.COUNTERS and reply[1]:
                reply = ask(request)
            if request[0] == Command.DECODE:  # the old top could send a byte that its host refused
                recorded = recorded[: 1 + -(-design_of(decoder).code.k // 4)] + recorded[-1:]
            assert reply == recorded


@contextmanager
def old_board(decoder):
    """Gives the recorded replies, and refuses every other request."""
    replies = dict(exchanges(decoder))
    ours, theirs = os.openpty()
    tty.setraw(theirs)

    def answer():
        pending = b""
        with suppress(OSError):
            while more := os.read(ours, 4096):
                *whole, pending = (pending + more).split(bytes([END]))
                for packet in filter(None, map(from_wire, whole)):
                    reply = replies.get(packet[2:], bytes([Result.REFUSED]))
                    os.write(ours, to_wire(packet[:2] + reply))

    thread = threading.Thread(target=answer, daemon=True)
    thread.start()
    try:
        yield os.ttyname(theirs)
    finally:
        os.close(theirs)
        thread.join(5)
        os.close(ours)


@pytest.mark.parametrize("decoder", RECORDED)
def test_a_new_host_drives_an_old_board(decoder, design_of):
    design, recorded = design_of(decoder), RECORDED[decoder]
    message, frame, trial = (json.loads(recorded[key]) for key in ("message", "frame", "trial"))
    with old_board(decoder) as port, BoardEngine(design, port) as board:
        assert (board.encode(message) == design.code.encode(message)).all()
        decoded = board.decode(frame)
        assert decoded.ok and decoded.message.tolist() == message
        assert board.test(*trial) == predict(design, *trial)
        if decoder == "osd":
            with pytest.raises(ToolError, match="too old; build it again"):
                board.test(1, 1, channel=Channel("ebn0", 2))
