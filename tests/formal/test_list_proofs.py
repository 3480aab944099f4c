"""The handshake of the `list` core, on its smallest instances."""

import pytest
from formal.properties import check_output_holds, check_stream_rules
from polarsolve.hdl import ListDecoder
from polarsolve.model import PolarCode
from support import code

pytestmark = pytest.mark.formal


@pytest.mark.long
def test_stream_rules(tmp_path):
    core = ListDecoder(PolarCode(32, range(15, 32)), list_size=1, soft_bits=2, width=16)
    patience = core.max_latency
    check_stream_rules(core, tmp_path, beats=2, patience=patience, frames=1, depth=patience + 4)


def test_output_holds_for_ever(tmp_path):
    check_output_holds(ListDecoder(code(32, 10, crc="11"), list_size=2, soft_bits=2), tmp_path)
