"""The geometry of rate matching, in rows of several symbols.

The sub-block interleaver moves runs of N/32 neighbours. So a row of up to that many symbols stays
whole, and only puncturing, which starts anywhere, shifts the rows against the beats of a frame.
"""

from dataclasses import dataclass

from ...model.nr.chains import MAX_BLOCK_E
from ...model.nr.matched import Code, RateMatchedCode
from ...model.nr.tables import table


@dataclass(frozen=True)
class Rows:
    """The frames of `code`, cut at the edges of the codeword's rows of `width` symbols."""

    code: RateMatchedCode
    width: int

    @classmethod
    def widest(cls, code: Code, most: int) -> "Rows":
        """The widest rows of up to `most` symbols that the interleaver leaves whole."""
        if not isinstance(code, RateMatchedCode):
            raise ValueError(f"{code} is a 5G chain, whose cores are nr-encoder and nr-decoder")
        if code.e > MAX_BLOCK_E:
            raise ValueError(f"a core takes E up to {MAX_BLOCK_E}, not {code.e}")
        return cls(code, min(most, code.n // len(table("sub_block_interleaver"))))

    @property
    def beats(self) -> int:
        """The beats of a frame, which are as many as the rows that it touches."""
        return -(-self.code.e // self.width)

    @property
    def shift(self) -> int:
        """The place in its row of the frame's first symbol."""
        return int(self.code.sent_positions[0]) % self.width

    def sent(self) -> list[tuple[int, int]]:
        """For each row of a frame: the codeword's row, and a mask of the places that are sent."""
        rows = [(0, 0)] * self.beats
        for place, position in enumerate(self.code.sent_positions.tolist(), self.shift):
            row, column = divmod(position, self.width)
            rows[place // self.width] = row, rows[place // self.width][1] | 1 << column
        return rows
