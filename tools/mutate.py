"""Plants one fault at a time in a copy of the cores, and reports whether the tests catch it."""

import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

ENCODER, DIRECT, REDUCED, SOFT = (
    f"tests/hdl/test_{name}.py" for name in ("encoder", "direct", "reduced", "soft_cores")
)
RESETS = "tests/sim/test_cocotb.py::test_core[direct]"
LINK = "tests/boards/test_link.py"

# The file, the text that the fault replaces, the fault, and the tests that ought to notice.
# fmt: off
FAULTS = [
    ("hdl/lib/streams.py", "empty.eq(free | (empty & ~i.valid))", "empty.eq(1)", DIRECT),
    ("hdl/lib/streams.py", "reserved < depth - 2", "reserved < depth - 1", DIRECT),
    ("hdl/lib/streams.py", "(filling | ~i.p.last))", "(~i.p.last))", ENCODER),
    ("hdl/lib/array.py", "token.equation & lead & ~stopped", "token.equation & lead", DIRECT),
    ("hdl/lib/array.py", "age == self.latency - 2", "age == 1", RESETS),
    ("hdl/lib/array.py", "constant, self._skew - behind", "constant, 0", DIRECT),
    ("hdl/solver/solver.py", "array.rest.any()", "array.rest[0]", DIRECT),
    ("hdl/solver/solver.py", "rank.eq(0), inconsistent.eq(0)", "rank.eq(0)", DIRECT),
    ("hdl/direct/decoder.py", "gate(~symbol.erased, constant)", "constant", DIRECT),
    ("hdl/direct/decoder.py", "if code.frozen_values:", "if False:", DIRECT),
    ("hdl/encoder/pipeline.py", "valid | ~self.run", "valid", ENCODER),
    ("hdl/encoder/butterfly.py", "read.en.eq(run)", "read.en.eq(1)", ENCODER),
    ("hdl/encoder/parallel.py", "and code.k % width:", "and False:", ENCODER),
    ("hdl/encoder/serial.py", "malformed.eq(bad & ~last)", "malformed.eq(bad)", ENCODER),
    ("hdl/lib/loader.py", "writer.idle.eq(pending == 0)", "writer.idle.eq(1)", ENCODER),
    ("hdl/lib/loader.py", "ones <= code.crc_bits", "ones < code.crc_bits", ENCODER),
    ("hdl/lib/loader.py", "Signal(reset_less=True), Signal()", "Signal(), Signal()", ENCODER),
    ("hdl/reduced/planner.py", "~(self.run & depends)", "1", REDUCED),
    ("hdl/reduced/leaves.py", "count <= shape.unknowns", "count < shape.unknowns", REDUCED),
    ("hdl/reduced/store.py", "plan.unknowns > shape", "plan.unknowns >= shape", REDUCED),
    ("hdl/reduced/store.py", "planner.room.eq(used != 2)", "planner.room.eq(1)", REDUCED),
    ("hdl/reduced/store.py", "failed.eq(failed | failing.any())", "failed.eq(0)", REDUCED),
    ("hdl/reduced/walker.py", "use & ~erased[j]", "use", REDUCED),
    ("hdl/reduced/finisher.py", ") & written)", "))", REDUCED),
    ("hdl/reduced/finisher.py", "room &= blocks.room", "pass", REDUCED),
    ("hdl/reduced/packer.py", "count <= width", "count < width", REDUCED),
    ("hdl/osd/search.py", "sums[0] < best", "sums[0] <= best", SOFT),
    ("hdl/osd/search.py", "register(m, run, 3) == run", "1", SOFT),
    ("hdl/osd/decoder.py", "symbol.last & readout.busy", "symbol.last & 0", SOFT),
    ("hdl/lib/logic.py", "size[:-1] | size[-1].replicate(len(value) - 1)", "size[:-1]", SOFT),
    ("hdl/soft_input/eraser.py", "total <= self.count", "total < self.count", SOFT),
    ("hdl/combiner/combiner.py", "half ^ ~copy.malformed", "~half", SOFT),
    ("hdl/combiner/combiner.py", "old.conflict | (", "(", SOFT),
    ("boards/gateware/packets.py", "checksum.match_detected & ", "", LINK),
    ("boards/gateware/tester.py", "(spoiled | wrong.any()) & ~ends", "0", LINK),
]
# fmt: on


def run_tests(fault: tuple[str, str, str, str]) -> bool:
    path, old, new, tests = fault
    with tempfile.TemporaryDirectory() as folder:
        package = Path(folder) / "polarsolve"
        for layer in "model", "hdl", "boards", "sim", "cli":
            shutil.copytree(ROOT / layer, package / layer)
        (package / path).write_text((ROOT / path).read_text().replace(old, new))
        command = [
            sys.executable,
            "-m",
            "pytest",
            "-x",
            "-q",
            "--tb=line",
            "-p",
            "no:cacheprovider",
        ]
        environment = {**os.environ, "PYTHONPATH": folder, "HYPOTHESIS_PROFILE": "no-shrinking"}
        ran = subprocess.run(
            [*command, tests], cwd=ROOT, env=environment, capture_output=True, text=True
        )
    failures = [line.split()[1] for line in ran.stdout.splitlines() if line.startswith("FAILED")]
    verdict = f"caught by {failures[0].split('::')[1]}" if failures else "MISSED"
    print(f"{path}: {old!r} -> {new!r}: {verdict}", flush=True)
    return bool(failures)


def main() -> int:
    """Arguments, if any, pick the faults whose file or text has one of them."""
    faults = [f for f in FAULTS if any(word in f[0] + f[1] for word in sys.argv[1:] or [""])]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        caught = sum(pool.map(run_tests, faults))
    print(f"{caught} of {len(faults)} faults caught")
    return caught != len(faults)


if __name__ == "__main__":
    raise SystemExit(main())
