"""The unchanged host code against the simulated top, on a pseudo-terminal."""

import os
import time
from contextlib import closing

import pytest
import serial
from hypothesis import given, settings
from hypothesis import strategies as st
from polarsolve.boards import BoardEngine
from polarsolve.boards.flow.catalog import BOARDS
from polarsolve.boards.host.engine import Connection
from polarsolve.boards.host.prediction import predict, trial_frames, xoshiro
from polarsolve.boards.protocol import (
    END,
    Command,
    Identity,
    Result,
    from_wire,
    make_trial,
    to_wire,
)
from polarsolve.model import ERASED, Design, Reference, ToolError
from polarsolve.sim import serve
from polarsolve.sim.rtl.terminal import serve_netlist
from scipy import stats
from support import assert_same, code, noisy_frames, random_messages, through

SMALL = Design(code(32, 13))
OPTIONS = "-N 32 -K 13 --engine board --port"


@pytest.fixture(scope="module")
def port():
    with serve(SMALL) as path:
        yield path


def assert_works(design, path, frames):
    with BoardEngine(design, path) as board:
        messages = random_messages(design.code, 3)
        assert (board.encode(messages) == design.code.encode(messages)).all()
        for received in noisy_frames(design.code, 8, 1), through(design.code, "ebn0:2", 4)[1]:
            assert_same(board.decode(received), Reference(design).decode(received))
        for count, *rates in (
            (1, 0, 0),
            (frames, 0.4, 0.004),
            (frames, 0.52, 0),
            (frames, 0.1, 0.08),
        ):
            assert board.test(7, count, *rates) == predict(design, 7, count, *rates)


@pytest.mark.parametrize(
    "design",
    [SMALL, Design(code(128, 61, crc="6"), "reduced", unknowns=18), Design(code(32, 14), "osd")],
    ids=lambda design: design.decoder,
)
def test_frames_and_counters_are_the_models(design):
    with serve(design) as path:
        assert_works(design, path, 150)


@pytest.mark.slow
def test_headline_top():
    design = Design(code(1024, 512, crc="11"))
    with serve(design) as path:
        assert_works(design, path, 100)


@pytest.mark.slow
@pytest.mark.parametrize(("board", "n"), [("icebreaker", 64), ("ecpix5-85f", 32)])
def test_synthesised_netlist(board, n):
    design = Design(code(n, n // 2))
    with serve_netlist(BOARDS[board], design) as path:
        assert_works(design, path, 20)


def test_generator():
    # The first two outputs, worked by hand from the published definition.
    words = xoshiro((1, 2, 3, 4))
    assert [next(words), next(words)] == [5, 12295]
    design = Design(code(128, 64), "reduced")
    messages, received = trial_frames(design, make_trial(1, 3000, 0.4, 0))
    assert messages.mean() == pytest.approx(0.5, abs=0.005)
    assert (received == ERASED).sum(axis=1).var() == pytest.approx(128 * 0.4 * 0.6, rel=0.1)
    both = received, through(design.code, "bec:0.4", 3000)[1]
    failures = [(~Reference(design).decode(frames).ok).sum() for frames in both]
    assert stats.binomtest(failures[0], sum(failures)).pvalue > 0.01 and min(failures) > 200


def test_a_mismatch_is_refused(port, cli):
    for other in Design(code(32, 13, "paper")), Design(SMALL.code, "reduced"), Design(code(32, 12)):
        with pytest.raises(ValueError, match="holds -N 32 -K 13 --crc none --decoder direct"):
            BoardEngine(other, port)
    assert cli("demo --engine board --port", port).refused("holds")


def test_commands(port, cli):
    codeword = cli(f"encode {OPTIONS}", port, stdin="1011001110001").out
    assert cli(f"decode {OPTIONS}", port, stdin="??" + codeword[2:]).out == "ok 1011001110001\n"
    assert "agrees" in cli(f"demo {OPTIONS}", port).out
    assert (
        '"frames": 200' in cli(f"sweep --channel bec:0.1 --frames 200 --json {OPTIONS}", port).out
    )
    assert cli(f"sweep --channel awgn:1 {OPTIONS}", port).refused("bec or bsc")


def exchange(line, data):
    line.write(data)
    assert line.read(1) == bytes([END])
    return from_wire(line.read_until(bytes([END]))[:-1])


def test_the_wire_format(port):
    with serial.Serial(port, timeout=5) as line:
        assert to_wire(b"\x01\x07\x01").hex() == "c0010701721ac0"
        assert (
            exchange(line, to_wire(b"\x01\xc0\x01"))
            == b"\x01\xc0\x80" + Identity.of(SMALL, 4_000_000).pack()
        )
        assert exchange(line, to_wire(b"\x02\xdb\x01")) == bytes([1, 0xDB, Result.WRONG_VERSION])
        for request in b"\x09", b"\x02\x00", b"\x03" + bytes(500):
            assert exchange(line, to_wire(b"\x01\x05" + request)) == bytes([1, 5, Result.REFUSED])


@settings(max_examples=40)
@given(
    st.lists(st.sampled_from([END, 0xDB, 0xDC, 0, 1, 2]) | st.integers(0, 255), max_size=90),
    st.integers(1, 6),
)
def test_garbage_and_lost_bytes_do_no_harm(port, garbage, lost):
    request = to_wire(b"\x01\x07\x02\xff\x1f")
    with serial.Serial(port, timeout=5) as line:
        line.write(bytes(garbage) + request[:lost] + request[lost + 1 :] + bytes(garbage))
        reply = exchange(line, to_wire(b"\x01\x08\x02\x00\x00"))
    assert reply == b"\x01\x08\x80" + bytes(4)


@given(st.binary(max_size=30))
def test_the_hosts_parser(packet):
    assert from_wire(to_wire(b"abc" + packet)[1:-1]) == b"abc" + packet
    assert from_wire(to_wire(b"abc" + packet)[2:-1]) is None


def test_a_host_that_restarts(port):
    with serial.Serial(port) as line:  # it leaves a test running, a reply unread and a request cut
        line.write(to_wire(b"\x01\x01\x04" + make_trial(1, 1 << 30, 0.3).pack()))
        time.sleep(0.1)
        line.write(to_wire(b"\x01\x02\x01") + to_wire(b"\x01\x03\x03" + bytes(8))[:6])
    assert_works(SMALL, port, 10)


def test_the_host_asks_again_after_a_damaged_reply(port):
    with closing(Connection(port, timeout=0.5)) as connection:
        read, damage = connection._serial.read, iter([b"\x55"])
        connection._serial.read = lambda size: (lambda got: got[:-1] + next(damage, got[-1:]))(
            read(size)
        )
        assert connection.ask(Command.ENCODE, bytes(2), 4) == bytes(4)


def test_a_silent_or_missing_port(tmp_path):
    ours, theirs = os.openpty()
    with closing(Connection(os.ttyname(theirs), timeout=0.02)) as connection:
        with pytest.raises(ToolError, match="no answer"):
            connection.identify()
    os.close(ours)
    os.close(theirs)
    with pytest.raises(ToolError, match="cannot open"):
        Connection(str(tmp_path / "none"))
