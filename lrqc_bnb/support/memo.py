"""Remembering what a pure function gave for equal arrays. A study asks the same again and again."""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_KEPT = 4


def remembered(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Its arguments are arrays or hashable, and positional. Nobody may change its result."""

    @lru_cache(_KEPT)
    def of_content(*keys: Any) -> _Result:
        call: Any = function
        return call(
            *(np.frombuffer(x, form[0]).reshape(form[1]) if form else x for x, form in keys)
        )

    @wraps(function)
    def of_arrays(*arguments: Any) -> _Result:
        return of_content(*map(_key, arguments))

    return of_arrays  # type: ignore[return-value]


def _key(value: Any) -> tuple[Any, Any]:
    is_array = isinstance(value, np.ndarray)
    return (value.tobytes(), (value.dtype, value.shape)) if is_array else (value, None)
