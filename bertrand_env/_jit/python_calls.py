"""Calling Python from inside a compiled loop. Importing this module does not load Numba."""

from collections.abc import Callable
from typing import Any


class Callback(int):
    """A Python function from numbers to a number. Compiled code sees only its address."""

    function: Callable[..., Any]

    def __new__(cls, function: Callable[..., Any]) -> "Callback":
        self = super().__new__(cls, id(function))
        self.function = function
        return self


def call_python(callback: Callback, arguments: tuple[float, ...]) -> float:
    """Call back to Python, from compiled or plain code. An error there ends the calling loop."""
    return float(callback.function(*arguments))


def emit_python_call(_: Any, address: Any, arguments: Any) -> Any:
    """Define the Numba intrinsic that stands for `call_python` in compiled code."""
    from numba import types

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        objects = [
            python.from_native_value(kind, builder.extract_value(values[1], place))
            for place, kind in enumerate(arguments)
        ]
        result = python.call_function_objargs(builder.inttoptr(values[0], python.pyobj), objects)
        for each in objects:
            python.decref(each)
        with builder.if_then(builder.icmp_unsigned("==", result, result.type(None)), likely=False):
            python.gil_release(lock)
            context.call_conv.return_exc(builder)
        answer = python.float_as_double(result)
        python.decref(result)
        python.gil_release(lock)
        return answer

    return types.float64(types.intp, arguments), emit
