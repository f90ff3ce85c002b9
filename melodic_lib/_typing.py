"""Type aliases."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
#: What a user may pass as data: an array, a DataFrame, a Series or nested lists.
Data: TypeAlias = Any
