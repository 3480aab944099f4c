import binascii
import json
from functools import reduce

import numpy as np
import pytest
from amaranth.lib import crc as amaranth_crc
from polarsolve.model import PolarCode
from polarsolve.model.construction import capacities
from polarsolve.model.transform import erased_leaves, paper_matrix, transform
from support import DATA, all_words, bits, code, random_messages


@pytest.mark.parametrize("levels", range(1, 8))
def test_transform_is_the_kronecker_power(levels):
    kernel = np.array([[1, 0], [1, 1]])
    assert (transform(np.eye(1 << levels)) == reduce(np.kron, [kernel] * levels)).all()


def test_matrices_printed_in_the_paper():
    g4 = "1000 1010 1100 1111"
    g8 = "10000000 10100000 10001000 10101010 11000000 11110000 11001100 11111111"
    for n, printed in (4, g4), (8, g8):
        assert (paper_matrix(n, "rows") == [bits(row) for row in printed.split()]).all()
    x8 = ["12345678", "5678", "2468", "68", "3478", "78", "48", "8"]
    sums = ["".join(map(str, 1 + np.flatnonzero(column))) for column in paper_matrix(8, "rows").T]
    assert sums == x8


def test_the_three_orderings_part_at_eight():
    for n, distinct in (4, 1), (8, 3):
        assert (
            len({paper_matrix(n, o).tobytes() for o in ("reversed", "rows", "listing")}) == distinct
        )
    assert (paper_matrix(8, "reversed")[1] == bits("10001000")).all()


def test_paper_code_is_that_of_the_listings():
    assert code(8, 4, "paper").info == (2, 6, 3, 7)
    messages = random_messages(code(32, 16), 10)
    u = np.hstack([np.zeros_like(messages), messages])
    assert (code(32, 16, "paper").encode(messages) == u @ paper_matrix(32, "listing") % 2).all()


def test_capacities():
    e = 0.3
    eq4 = [
        2 * (1 - e**2) - (1 - e**2) ** 2,
        (1 - e**2) ** 2,
        2 * (1 - e) ** 2 - (1 - e) ** 4,
        (1 - e) ** 4,
    ]
    assert capacities(4, e)[::-1] == pytest.approx(eq4)
    patterns = all_words(8)
    chances = np.where(patterns, e, 1 - e).prod(axis=1)
    assert chances @ ~erased_leaves(patterns) == pytest.approx(capacities(8, e))


@pytest.mark.parametrize(
    ("name", "polynomial"), [("6", 0x21), ("11", 0x621), ("16", 0x1021), ("24c", 0xB2B117)]
)
def test_crc_against_other_implementations(name, polynomial):
    made = code(128, 72, crc=name)
    check = made.checksum(np.unpackbits(np.frombuffer(b"123456789", np.uint8)))
    value = int("".join(map(str, check)), 2)
    plain = {"initial_crc": 0, "reflect_input": False, "reflect_output": False, "xor_output": 0}
    other = amaranth_crc.Algorithm(crc_width=made.crc_bits, polynomial=polynomial, **plain)
    assert value == other(data_width=8).compute(b"123456789")
    assert name != "16" or value == binascii.crc_hqx(b"123456789", 0) == 0x31C3


def test_known_codewords():
    for line in (DATA / "known_answers.jsonl").read_text().splitlines():
        case = json.loads(line)
        made = code(case["n"], case["k"], case["construction"], case["crc"])
        assert (made.encode(bits(case["message"])) == bits(case["codeword"])).all()


def test_constructions():
    assert code(8, 4).info == code(8, 4, "bec:0.5").info == code(8, 4, "ga:1").info == (3, 5, 6, 7)
    reed_muller = code(16, 11, "rm").encode(all_words(11)[1:])
    assert reed_muller.sum(axis=1).min() == 4
    best = np.sort(np.argsort(capacities(256, 0.4))[128:])
    assert code(256, 128, "bec:0.4").info == tuple(best)
    assert len(set(code(1024, 512, "ga:0.8").info) - set(code(1024, 512).info)) < 10


@pytest.mark.parametrize("construction", ["bec:0.5", "bec:0.001", "ga:0.2", "ga:0.9", "ga:5"])
@pytest.mark.parametrize("k", [300, 32768, 65000])
def test_long_codes_keep_the_order_that_every_channel_obeys(construction, k):
    """Setting a bit of a position never makes it less reliable, however the numbers round."""
    mask = code(65536, k, construction).info_mask
    for level in range(16):
        pairs = mask.reshape(-1, 2, 1 << level)
        assert (pairs[:, 0] <= pairs[:, 1]).all()


def test_frozen_values_and_lanes():
    made = PolarCode(4, [3], frozen_values=[1, 0, 1])
    assert (transform(made.encode([[0], [1]])) == [[1, 0, 1, 0], [1, 0, 1, 1]]).all()
    assert (made.encode([0, 1], lanes=2).reshape(4, 2).T == made.encode([[0], [1]])).all()
    assert PolarCode(4, [3], frozen_values=[0, 0, 0]) == PolarCode(4, (3,))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: code(100, 50), "power of two"),
        (lambda: code(1 << 17, 50), "2 to 65536"),
        (lambda: code(16, 0), "at least 1"),
        (lambda: code(16, 16, crc="6"), "without the CRC"),
        (lambda: code(2048, 5, "nr"), "ends at N = 1024"),
        (lambda: code(16, 5, "bec:nan"), "between 0 and 1"),
        (lambda: code(16, 5, "best"), "construction is"),
        (lambda: code(16, 5, crc="7"), "CRC is one of"),
        (lambda: PolarCode(8, [1, 1]), "repeated"),
        (lambda: PolarCode(8, [8]), "from 0 to 7"),
        (lambda: PolarCode(8, [7], frozen_values=[1]), "7 bits"),
        (lambda: code(8, 4).encode([0, 1, 2, 0]), "only 0 and 1"),
        (lambda: code(8, 4).encode([0, 1, 0]), "4 bits, not 3"),
    ],
)
def test_bad_input(make, words):
    with pytest.raises(ValueError, match=words):
        make()


@pytest.mark.parametrize(("name", "reference"), [("0x104C11DB7", 0x89A1897F), ("0x107", 0xF4)])
def test_any_crc_polynomial(name, reference):
    """The check values of CRC-32/CKSUM, before its final inversion, and of CRC-8/SMBUS."""
    made = code(128, 72, crc=name.lower())
    checksum = made.checksum(np.unpackbits(np.frombuffer(b"123456789", np.uint8)))
    assert int("".join(map(str, checksum)), 2) == reference and made.crc == name


def test_a_polynomial_is_the_crc_of_that_name():
    assert code(64, 20, crc="0xE21") == code(64, 20, crc="11")
