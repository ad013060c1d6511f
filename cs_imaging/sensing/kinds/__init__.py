"""Every kind of sensing. Importing a kind enters it in `Sensing.kinds`, so a new one needs a line here."""

from ..measurements import Measurements
from ..protocol import Sensing
from .blocks import Blocks
from .coils import Coils
from .fourier import Fourier
from .hadamard import Hadamard
from .operator import Operator
from .patterns import Patterns
from .pixels import Pixels
from .snapshot import Snapshot

__all__ = [
    "Blocks",
    "Coils",
    "Fourier",
    "Hadamard",
    "Measurements",
    "Operator",
    "Patterns",
    "Pixels",
    "Sensing",
    "Snapshot",
]
