import shutil
import subprocess
import sys

import pytest
from polarsolve.hdl import export
from polarsolve.hdl.cores import make_core
from polarsolve.model import Design
from polarsolve.sim.rtl.verilator import verilator
from support import code

DESIGN = Design(code(32, 12, crc="6"))
CORES = {
    "encoder": lambda: make_core("encoder", DESIGN),
    "wide": lambda: make_core("encoder", Design(DESIGN.code, width=8, lanes=2)),
    "solver": lambda: make_core("solver", DESIGN),
    "direct": lambda: make_core("direct", DESIGN),
    "indexed": lambda: make_core("direct", DESIGN, indexed=True),
    "reduced": lambda: make_core("reduced", DESIGN),
    "soft_reduced": lambda: make_core("reduced", DESIGN, soft=True),
    "loadable_reduced": lambda: make_core("reduced", DESIGN, loadable=True),
    "loadable_encoder": lambda: make_core("encoder", DESIGN, loadable=True),
    "osd": lambda: make_core("osd", DESIGN),
    "combiner": lambda: make_core("combiner", DESIGN),
}

needs_icarus = pytest.mark.skipif(not shutil.which("iverilog"), reason="no Icarus Verilog")


def icarus(folder, *files):
    subprocess.run(["iverilog", "-g2005", "-o", "bench", *files], cwd=folder, check=True)
    return subprocess.run(["vvp", "bench"], cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize("name", CORES)
def test_lint_and_bench(name, tmp_path):
    export(CORES[name](), tmp_path, name)
    verilator(["--lint-only", f"{name}.v"], tmp_path)
    if shutil.which("iverilog"):
        assert "PASS" in icarus(tmp_path, f"{name}.v", f"{name}_tb.v").stdout


@needs_icarus
def test_the_bench_fails_on_another_core(tmp_path):
    export(make_core("direct", Design(code(32, 12))), tmp_path / "other", "core")
    export(CORES["direct"](), tmp_path, "core")
    ran = icarus(tmp_path, "other/core.v", "core_tb.v")
    assert ran.returncode and "FAIL" in ran.stdout


@needs_icarus
def test_two_cores_share_a_design(cli):
    names = [
        cli("verilog direct -N 16 -K 8 -o out", *more).out.split()[0]
        for more in ([], ["--construction", "paper"])
    ]
    assert names[0] != names[1]
    assert "PASS" in icarus(".", *names, names[0].replace(".v", "_tb.v")).stdout


@needs_icarus
def test_fusesoc_runs_the_bench(tmp_path):
    export(CORES["encoder"](), tmp_path, "mine")
    command = [sys.executable, "-m", "fusesoc.main", "--cores-root", ".", "run", "--target", "sim"]
    ran = subprocess.run(
        [*command, "polarsolve:cores:mine"], cwd=tmp_path, capture_output=True, text=True
    )
    assert "PASS" in ran.stdout, ran.stderr


def test_words_of_the_user_stay_text(tmp_path):
    for name in "a b", "1st", "x;shell", "../up", "module", "logic", "":
        with pytest.raises(ValueError, match="module"):
            export(CORES["encoder"](), tmp_path, name)
    [path, *_] = export(
        CORES["encoder"](), tmp_path, "core", command="one\nmodule two; `define x \\"
    )
    header = path.read_text().split("\n\n")[0]
    assert all(line.startswith("//") for line in header.splitlines())
    assert "Latency" in header and "m_axis_tuser[2:0]" in header
