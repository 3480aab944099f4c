"""Follow a drifting erasure rate by loading new codes into the same encoder and decoder.

After each round, the receiver reports the loss that it measured, and both ends load a code made
for that. Two fixed codes get the same erasures, for comparison.

    python examples/follow_drift.py
"""

import numpy as np
from polarsolve.hdl import Encoder, ReducedDecoder, code_beats, from_beats, to_beats
from polarsolve.model import ERASED, Decoded, Design, PolarCode, Reference
from polarsolve.sim import StreamSimulator

N, FRAMES, MARGIN = 256, 20, 0.15
RATES = 0.3 - 0.2 * np.cos(np.linspace(0, 2 * np.pi, 20))


def code_for(loss: float) -> PolarCode:
    return PolarCode.construct(N, round(N * (1 - loss - MARGIN)), f"bec:{loss}", crc="11")


def load_and_run(
    core: StreamSimulator, code: PolarCode, frames: np.ndarray, length: int
) -> Decoded:
    """Send the code, then the frames, down the core's one input stream."""
    i, o = core.core.i.p.shape(), core.core.o.p.shape()
    out = core.run(np.vstack([code_beats(i, code.info_mask), to_beats(i, frames)])).beats
    if not from_beats(o, out[:1], 1, 0).ok.all():
        raise RuntimeError("the core refused the code")
    return from_beats(o, out[1:], len(frames), length)


def main() -> int:
    rng = np.random.default_rng(1)
    code = code_for(RATES[0])
    encoder = StreamSimulator(Encoder.loadable(code))
    decoder = StreamSimulator(ReducedDecoder.loadable(code, unknowns=32))
    fixed = {"made for the least loss": code, "made for the most": code_for(RATES.max())}
    delivered = dict.fromkeys(["following the loss", *fixed], 0)

    print("loss    K  frames ok")
    for rate in RATES:
        messages, lost = rng.integers(2, size=(FRAMES, code.k)), rng.random((FRAMES, N)) < rate
        codewords = load_and_run(encoder, code, messages, N).message
        decoded = load_and_run(decoder, code, np.where(lost, ERASED, codewords), code.k)
        if (decoded.message != messages)[decoded.ok].any():
            return 1
        print(f"{rate:.2f}  {code.k:3}  {decoded.ok.sum():2} of {FRAMES}")
        delivered["following the loss"] += code.k * decoded.ok.sum()
        for name, other in fixed.items():
            delivered[name] += other.k * Reference(Design(other)).decode(lost * ERASED).ok.sum()
        code = code_for(lost.mean())

    for name, bits in delivered.items():
        print(f"{bits} bits delivered by a code {name}")
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
