"""The rows of the 5G cores in the table of cores."""

from ..lib.kind import CodeUse, CoreKind
from .encoder.encoder import NrEncoder

ENCODER = CoreKind(
    name="nr-encoder",
    summary="encodes 5G control channels, with the sizes given with each frame",
    make=lambda design: NrEncoder(),
    code=CodeUse.NONE,
)
