"""Protect a file against packet loss, through the simulated RTL.

With 32 lanes, a symbol is a packet of 4 bytes, and one elimination recovers all its bits. A frame
of 256 packets carries 128 of the file. One that loses too many is sent again, and its copies are
combined.

    python examples/protect_file.py FILE COPY --loss 0.4
"""

import argparse
from pathlib import Path

import numpy as np
from polarsolve.model import ERASED, Channel, Design, Link, PolarCode
from polarsolve.sim import RtlEngine


def main() -> int:
    parser = argparse.ArgumentParser(description="Protect a file against packet loss.")
    parser.add_argument("file", type=Path)
    parser.add_argument("copy", type=Path)
    parser.add_argument("--loss", type=float, default=0.4, help="the share of packets lost")
    args = parser.parse_args()

    design = Design(PolarCode.construct(256, 128, crc="11"), "reduced", lanes=32)
    link = Link(RtlEngine(design), Channel("bec", args.loss), tries=4)
    delivery = link.send_bytes(args.file.read_bytes(), np.random.default_rng(1))

    print(f"{(delivery.first_copy == ERASED).mean():.1%} of the packets were lost at the first try")
    print(f"{len(delivery.transmissions)} frames took {delivery.transmissions.sum()} transmissions")
    if delivery.data is None:
        print("not recovered; failed frames:", *np.flatnonzero(~delivery.decoded.ok))
        return 1
    args.copy.write_bytes(delivery.data)
    print(f"{len(delivery.data)} bytes recovered in {args.copy}")
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
