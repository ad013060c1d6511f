"""Types that several parts share."""

from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
Seed = int | np.random.Generator
Options = dict[str, Any]  # keyword arguments on their way to a function that checks them


class SparseMatrix(Protocol):
    """What is used of SciPy's."""

    shape: tuple[int, ...]

    def toarray(self) -> Array: ...


@runtime_checkable
class LinearOperator(Protocol):
    """What is used of SciPy's or PyLops's."""

    shape: tuple[int, int]
    dtype: np.dtype

    def matvec(self, x: Array) -> Array: ...

    def rmatvec(self, y: Array) -> Array: ...


MatrixLike = ArrayLike | SparseMatrix
