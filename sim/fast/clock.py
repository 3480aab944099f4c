"""The processor's cycle counter."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .bits import kernel


@intrinsic
def _read_counter(_typing: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(64), [])
        return builder.call(builder.module.declare_intrinsic("llvm.readcyclecounter", (), kind), [])

    return types.int64(), emit


read_counter: Any = _read_counter


@kernel
def ticks() -> int:
    """On x86, the time-stamp counter."""
    return read_counter()
