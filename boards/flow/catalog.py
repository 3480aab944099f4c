"""The boards that `build` knows."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Board:
    """An ECP5 or iCE40 board of amaranth-boards that has a `uart`.

    `platform` is `module.Class` there, and `loader` is openFPGALoader's name for the board. If
    `clock_mhz` is not the oscillator's rate, a PLL makes it (ECP5 only). The rest is the code that
    is built by default.
    """

    platform: str
    loader: str
    clock_mhz: float
    n: int
    k: int
    crc: str = "none"


BOARDS = {
    "ulx3s-85f": Board("ulx3s.ULX3S_85F_Platform", "ulx3s", 100, 1024, 512, "11"),
    "ecpix5-85f": Board("ecpix5.ECPIX585Platform", "ecpix5", 100, 1024, 512, "11"),
    "icebreaker": Board("icebreaker.ICEBreakerPlatform", "ice40_generic", 12, 64, 32),
}
