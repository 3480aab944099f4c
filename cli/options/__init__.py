"""The options that commands share. Each `add_` function has a partner that makes their object."""

from .codes import CODE_OPTIONS, add_code, make_code
from .cores import add_core, make_named_core
from .designs import add_design, make_design
from .engines import add_engine, open_engine
from .values import Args, Parser, add_json, add_seed, folder, natural, positive

__all__ = [
    "CODE_OPTIONS",
    "Args",
    "Parser",
    "add_code",
    "add_core",
    "add_design",
    "add_engine",
    "add_json",
    "add_seed",
    "folder",
    "make_code",
    "make_design",
    "make_named_core",
    "natural",
    "open_engine",
    "positive",
]
