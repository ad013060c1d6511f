"""Every kind of sensing. Importing a kind enters it in `Sensing.kinds`, so a new one needs a line here."""

from .blocks import Blocks
from .fourier import Fourier
from .hadamard import Hadamard
from .measurements import Measurements
from .operator import Operator
from .patterns import Patterns
from .pixels import Pixels
from .protocol import Sensing

__all__ = ["Blocks", "Fourier", "Hadamard", "Measurements", "Operator", "Patterns", "Pixels", "Sensing"]
