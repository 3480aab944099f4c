"""Writes a core for other people's designs: Verilog, a bench, and a FuseSoC core file."""

import re
import textwrap
from importlib.metadata import version
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from ...model.files.saving import write_whole
from ...model.frames import Status, to_int
from ..lib.beats import Beats, field, symbol_shape
from ..lib.core import Core
from ..vectors.response import respond
from ..vectors.stimulus import stimulus
from .axis import Axis, port_widths, to_verilog

_BENCH_FRAMES = 12

_FUSESOC = """\
CAPI=2:
name: "polarsolve:cores:{name}:{version}"
description: "{description}"
filesets:
  rtl:
    files: ["{name}.v"]
    file_type: verilogSource-2005
  bench:
    files: ["{name}_tb.v"]
    file_type: verilogSource-2005
targets:
  default:
    filesets: [rtl]
    toplevel: "{name}"
  sim:
    filesets: [rtl, bench]
    toplevel: "{name}_tb"
    flow: sim
    flow_options:
      tool: icarus
      iverilog_options: [-g2005]
"""


def export(core: Core, folder: Path | str, name: str, *, command: str = "") -> list[Path]:
    """Write `name`.v, `name`_tb.v and `name`.core. The header quotes `command`, if given."""
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]{0,99}", name):
        raise ValueError(f"a module name is letters, digits and _, not led by a digit: {name!r}")
    verilog = to_verilog(Axis(core), name)
    if f"module {name}(" not in verilog:  # Yosys has escaped it
        raise ValueError(f"{name!r} is a Verilog keyword, and cannot name a module")
    about = {"version": version("polarsolve"), "description": core.describe().split(". ")[0]}
    texts = {
        f"{name}.v": _header(core, command) + verilog,
        f"{name}_tb.v": _bench(core, name),
        f"{name}.core": _FUSESOC.format(name=name, **about),
    }
    Path(folder).mkdir(parents=True, exist_ok=True)
    for file, text in texts.items():
        write_whole(Path(folder) / file, text)
    return [Path(folder) / file for file in texts]


def port_formats(core: Core) -> list[tuple[str, str]]:
    """Each part of tdata and tuser, and what it holds."""
    rows = []
    for side, stream in ("s", core.i), ("m", core.o):
        layout = stream.p.shape()
        symbol, count = symbol_shape(layout), layout["data"].shape.length
        kind = "signed, positive for 0" if symbol.signed else "a bit for each lane"
        what = f"{count} x {symbol.width} bits, lowest index lowest" + f"; {kind}" * (
            symbol.width > 1
        )
        rows.append((f"{side}_axis_tdata[{layout['data'].width - 1}:0]", what))
        for name, part in layout["user"].shape:
            bits = f"{part.offset + part.width - 1}:" * (part.width > 1) + str(part.offset)
            values = ": " + ", ".join(f"{s.value} {s}" for s in Status) if name == "status" else ""
            rows.append((f"{side}_axis_tuser[{bits}]", name + values))
    return rows


def _header(core: Core, command: str) -> str:
    printable = "".join(c if " " <= c <= "~" and c not in "\\`" else "?" for c in command)
    lines = [
        f"Made by polarsolve {version('polarsolve')}" + f": {printable}" * bool(command),
        "",
        *textwrap.wrap(core.describe(), 96),
        "",
        *(f"{port:22} {what}" for port, what in port_formats(core)),
        "",
        "tlast ends a frame. tdata is padded to whole bytes. aresetn is synchronous, active low.",
    ]
    return "".join(f"// {line}".rstrip() + "\n" for line in lines) + "\n"


def _bench(core: Core, name: str) -> str:
    beats = stimulus(core, _BENCH_FRAMES, seed=1)
    ports, vectors, sizes = [], [], {}
    for side, way, wire, table, payload, rows in (
        ("s", "in", "offered", "stimulus", core.i.p, beats),
        ("m", "out", "got", "expected", core.o.p, respond(core, beats)),
    ):
        start = 0
        for port, width in zip(("data", "user", "last"), (*port_widths(payload), 1), strict=True):
            if width:
                ports.append(f"      .{side}_axis_t{port}({wire}[{start + width - 1}:{start}])")
            start += width
        words = map(to_int, _padded(payload, rows))
        vectors += [f"    {table}[{n}] = {start}'h{word:x};" for n, word in enumerate(words)]
        sizes |= {f"{way}_bits": start, f"{way}_count": len(rows)}
    template = Template(Path(__file__).with_name("bench.v").read_text())
    return template.substitute(
        sizes, name=name, ports=",\n".join(ports), vectors="\n".join(vectors)
    )


def _padded(payload: Any, beats: Beats) -> Beats:
    end = field(payload.shape(), "data").stop
    return np.insert(beats, [end] * (-end % 8), 0, axis=1)
