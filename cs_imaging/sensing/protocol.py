"""What every kind of sensing offers."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from .._checks import Array


class Sensing(ABC):
    """A linear map from an image to its readings."""

    name: ClassVar[str]
    kinds: ClassVar[dict[str, Any]] = {}  # every subclass that has a name
    shape: tuple[int, ...]

    def __init_subclass__(cls) -> None:
        Sensing.kinds[cls.name] = cls

    @abstractmethod
    def forward(self, image: Array) -> Array: ...
