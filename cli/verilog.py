"""Export a core: Verilog with AXI4-Stream ports, a self-checking bench, and a FuseSoC core file."""

import shlex
from pathlib import Path

from ..model.design import Design
from . import options
from .output import print_json


def add_arguments(parser: options.Parser) -> None:
    options.add_core(parser)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR")
    parser.add_argument("--name", help="name of the module and files (default: from the options)")
    options.add_json(parser)


def run(args: options.Args) -> int:
    from ..hdl.verilog.package import export

    core, design = options.make_named_core(args)
    name = _default_name(args, design) if args.name is None else args.name
    paths = export(core, args.output, name, command=shlex.join(["polarsolve", *args.argv]))
    if args.json:
        print_json({"module": name, "files": list(map(str, paths))})
    else:
        print(*paths, sep="\n")
    return 0


def _default_name(args: options.Args, design: Design) -> str:
    """Differs whenever the core does, so that two exports can share a design."""
    from ..boards.protocol import fingerprint

    code = design.code
    size = {"solver": [design.unknowns], "combiner": [code.n]}.get(args.core)
    parts = ["polarsolve", args.core, *(size or [code.n, code.k])]
    if not size:
        parts += [f"crc{code.crc}"] * bool(code.crc_bits)
        if code != code.construct(code.n, code.k, crc=code.crc):
            parts.append(fingerprint(code).hex()[:6])
    letters = {
        "width": "w",
        "lanes": "x",
        "soft_bits": "b",
        "erase": "e",
        "order": "o",
        "max_distance": "d",
    }
    letters |= {} if size else {"unknowns": "u"}
    parts += [
        f"{v}{getattr(args, key)}" for key, v in letters.items() if getattr(args, key) is not None
    ]
    parts += [flag for flag in ("soft", "indexed", "loadable") if getattr(args, flag)]
    return "_".join(map(str, parts))
