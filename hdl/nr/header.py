"""The header that comes with each frame, in `user`, and the code that it names."""

from collections.abc import Mapping

from amaranth.lib import data

from ...model.nr.chains import NrCode

CHAIN_NUMBERS = {"uci": 0, "dci": 1, "bch": 2}
"""The values of the header's `chain`. The fourth is refused."""

TAG_BITS = 8

FIELDS = {"chain": 2, "a": 11, "e": 15, "rnti": 16, "tag": TAG_BITS}
"""The fields of a header and their widths, lowest first."""

HEADER = data.StructLayout(FIELDS)


def header_of(code: NrCode) -> dict[str, int]:
    """The fields that name `code`: all but the tag."""
    return {"chain": CHAIN_NUMBERS[code.chain], "a": code.a, "e": code.e, "rnti": code.rnti}


def code_of(header: Mapping[str, int]) -> NrCode | None:
    """The code that a header names, or `None` if the standard forbids it.

    Only `dci` has an RNTI; the cores ignore that field for the other chains.
    """
    names = {number: name for name, number in CHAIN_NUMBERS.items()}
    if header["chain"] not in names:
        return None
    chain = names[header["chain"]]
    try:
        return NrCode(chain, header["a"], header["e"], header["rnti"] if chain == "dci" else 0)
    except ValueError:
        return None
