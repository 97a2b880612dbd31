"""The array type of the model and the kernels."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
