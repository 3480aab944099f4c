"""Plants one fault at a time in a copy of the cores, and reports whether the tests catch it.

The faults are in tools/faults. In each, the text `old`, which stands once in `file`, becomes `new`,
and pytest then runs `tests`. Arguments, if any, pick the faults whose file or text has one of them.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
LAYERS = "model", "hdl", "boards", "sim", "cli"


@dataclass(frozen=True)
class Fault:
    file: str
    old: str
    new: str
    tests: str


def load_faults() -> list[Fault]:
    lists = (tomllib.loads(path.read_text()) for path in sorted(ROOT.glob("tools/faults/*.toml")))
    return [Fault(**fields) for entries in lists for fields in entries["fault"]]


def run_tests(tests: list[str], fault: Fault | None = None) -> subprocess.CompletedProcess[str]:
    """Run `tests`, up to their first failure, on a copy of the source that has `fault`."""
    with tempfile.TemporaryDirectory() as folder:
        package = Path(folder) / "polarsolve"
        for layer in LAYERS:
            shutil.copytree(ROOT / layer, package / layer)
        if fault:
            source = (ROOT / fault.file).read_text()
            if source.count(fault.old) != 1:
                raise SystemExit(f"{fault.old!r} does not stand exactly once in {fault.file}")
            (package / fault.file).write_text(source.replace(fault.old, fault.new))
        options = ["-x", "-q", "--tb=line", "-p", "no:cacheprovider", "-m", "not long"]
        return subprocess.run(
            [sys.executable, "-m", "pytest", *options, *tests],
            cwd=ROOT,
            env={**os.environ, "PYTHONPATH": folder, "HYPOTHESIS_PROFILE": "no-shrinking"},
            capture_output=True,
            text=True,
        )


def is_caught(fault: Fault) -> bool:
    lines = run_tests([fault.tests], fault).stdout.splitlines()
    failures = [line.split()[1] for line in lines if line.startswith("FAILED")]
    verdict = f"caught by {failures[0].split('::')[1]}" if failures else "MISSED"
    print(f"{fault.file}: {fault.old!r} -> {fault.new!r}: {verdict}", flush=True)
    return bool(failures)


def main(words: list[str]) -> int:
    faults = [f for f in load_faults() if any(word in f.file + f.old for word in words or [""])]
    if not faults:
        raise SystemExit(f"no fault has {' or '.join(words)} in its file or text")
    # A test that fails anyway would seem to catch every fault.
    clean = run_tests(sorted({fault.tests for fault in faults}))
    if clean.returncode:
        raise SystemExit(f"the tests fail with no fault planted:\n{clean.stdout}{clean.stderr}")
    print("the tests pass with no fault planted", flush=True)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        caught = sum(pool.map(is_caught, faults))
    print(f"{caught} of {len(faults)} faults caught")
    return caught != len(faults)


if __name__ == "__main__":
    raise SystemExit(main(sys.argv[1:]))
