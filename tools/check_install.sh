#!/usr/bin/env bash
# Installs the last commit as users do, from a wheel and from a git URL, and uses it elsewhere.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
mkdir "$scratch/some folder"
cd "$scratch/some folder"
export POLARSOLVE_CACHE="$PWD/my cache"

git clone --quiet "$root" "$scratch/source"
"$root/.venv/bin/python" -m build --outdir "$scratch/dist" "$scratch/source" >"$scratch/log" 2>&1 ||
    { cat "$scratch/log"; exit 1; }
wheel=$(echo "$scratch"/dist/*.whl)
"$root/.venv/bin/python" -m venv "$scratch/env"
export PATH="$scratch/env/bin:$PATH"
install() { pip install --quiet --disable-pip-version-check -c "$root/constraints.txt" "$@"; }

use() {
    polarsolve demo | grep "came back intact"
    # The C++ kernels and the 5G tables are data files, which a wheel could lack.
    polarsolve sweep --nr dci -K 40 -E 108 --channel ebn0:9 --frames 2000 --workers 1 2>notes
    test ! -s notes
    polarsolve verilog reduced -N 64 --crc 6 -o "my core"
    polarsolve build --board icebreaker -o "my board" "$@"
    test -s "my board/polarsolve.bin"
    rm -r "my core" "my board"
}

echo "== the wheel, without extras"
install "$wheel"
python -c "import importlib.util as u; assert not any(map(u.find_spec, ['model', 'hdl', 'sim']))"
polarsolve demo --engine model | grep "came back intact"
(polarsolve build --board icebreaker 2>&1 || true) | grep "pip install.*fpga"

echo "== the wheel, with the tools"
install "$wheel[sim,fpga]"
use

echo "== a git URL"
pip uninstall --quiet --yes polarsolve
install "git+file://$scratch/source"
use -N 16
