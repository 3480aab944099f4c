import numpy as np
import pytest
from polarsolve.model import Channel, Design, Link, RateMatchedCode, Reference
from polarsolve.model.files.frames import format_frame
from polarsolve.model.link import combine, vote
from support import bits, code, random_messages

ENGINE = Reference(Design(code(32, 16)))


def send(channel, count=300, **options):
    link = Link(ENGINE, Channel.parse(channel), **options)
    sent = random_messages(ENGINE.design.code, count)[:, : link.payload_bits]
    return sent, link.send(sent, np.random.default_rng(1))


def test_combine():
    assert (
        combine(np.array([bits("01??01"), bits("??1?11"), bits("?????1")])) == bits("011??1")
    ).all()
    assert (combine(np.array([bits("0101"), bits("0001")]), lanes=2) == bits("??01")).all()
    assert combine(np.array([[1.5], [-2.0]])) == -0.5
    assert combine(np.array([[6], [6], [-2]]), limit=7) == 5


def voted(*copies, **options):
    return format_frame(vote(np.array([bits(copy) for copy in copies]), **options))


def test_vote():
    assert voted("0101??", "0110?1", "00?0??") == "01?0?1"
    assert voted("0101", "0011", "01??", lanes=2) == "01??"
    assert voted("1001", "0101", "0010", lanes=2) == "0001"


def test_spare_erasures_go_to_the_closest_votes():
    copies = "00000", "0000?", "0000?", "1000?", "1100?"
    expected = ["00000", "?0000", "??000", "??000", "??000"]
    assert [voted(*copies, erase=count) for count in (0, 1, 2, 4, 9)] == expected


@pytest.mark.parametrize(
    "design",
    [
        Design(code(256, 128, crc="11"), "sc"),
        Design(code(64, 24, crc="11"), "direct"),
        Design(code(64, 24, crc="11"), "reduced", lanes=4),
        Design(RateMatchedCode(24, 100, "11"), "direct"),
    ],
    ids=["sc", "direct", "lanes", "matched"],
)
def test_hard_combining_does_not_stall(design):
    sent = random_messages(design.code, 20, lanes=design.lanes)
    link = Link(Reference(design), Channel("bsc", 0.15))
    delivery = link.send(sent, np.random.default_rng(1))
    assert delivery.decoded.ok.all() and (delivery.decoded.message == sent).all()


def test_three_copies_suffice_where_bit_errors_are_rare():
    # A bare majority of three would leave a bit error in half of these frames.
    design = Design(code(256, 128, crc="11"), "reduced")
    link = Link(Reference(design), Channel("bsc", 0.03), tries=3)
    delivery = link.send(random_messages(design.code, 40), np.random.default_rng(1))
    assert delivery.decoded.ok.sum() >= 38


def test_numbers_and_batches_as_numpy_gives_them():
    link = Link(ENGINE, Channel("bec", 0.1), tries=1e1, known_bits=np.int64(2))
    assert link.send([], np.random.default_rng(1)).decoded.message.shape == (0, 14)


def test_sending_afresh_takes_the_papers_number_of_tries():
    _, once = send("bec:0.45", 1000, tries=1)
    _, afresh = send("bec:0.45", 1000, tries=100, combining=False)
    sent, combined = send("bec:0.45", 1000)
    assert afresh.transmissions.mean() == pytest.approx(1 / once.decoded.ok.mean(), rel=0.08)
    assert combined.transmissions.mean() < afresh.transmissions.mean()
    assert (combined.decoded.message == sent).all()


def test_tries_are_capped():
    _, delivery = send("bec:1", 5, tries=3)
    assert (delivery.transmissions == 3).all() and not delivery.decoded.ok.any()


def test_known_bits_catch_wrong_frames():
    wrong = []
    lax = Reference(Design(code(32, 16), "osd"))
    for known_bits in 0, 12:
        link = Link(lax, Channel("bsc", 0.15), combining=False, known_bits=known_bits)
        sent = random_messages(lax.design.code, 100)[:, known_bits:]
        decoded = link.send(sent, np.random.default_rng(1)).decoded
        wrong.append((decoded.ok & (decoded.message != sent).any(axis=1)).sum())
    assert wrong[1] < wrong[0] / 5


def test_a_digest_finds_and_repairs_a_frame_that_was_wrongly_ok():
    lax, data = Reference(Design(code(32, 16), "osd")), bytes(range(200))
    once = Link(lax, Channel("awgn", 0.8), tries=1).send_bytes(data, np.random.default_rng(1))
    assert once.decoded.ok.all() and once.data is None
    assert Link(lax, Channel("awgn", 0.8)).send_bytes(data, np.random.default_rng(1)).data == data


@pytest.mark.parametrize("size", [0, 1, 2, 3, 33])
def test_bytes_of_any_length(size):
    link = Link(Reference(Design(code(32, 13), lanes=3)), Channel("bec", 0.4), known_bits=2)
    assert link.send_bytes(bytes(range(size)), np.random.default_rng(1)).data == bytes(range(size))
