"""Calling Python from inside the compiled loop, which is how a Python seller takes a seat."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def call_python(_: Any, address: Any, arguments: Any) -> Any:
    """float(function(*arguments)), where `address` is the id of a function that is kept alive.

    The arguments are numbers. If the function raises, the compiled loop ends with that error.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        numbers = zip(arguments, cgutils.unpack_tuple(builder, values[1]), strict=True)
        objects = [python.from_native_value(kind, number) for kind, number in numbers]
        result = python.call_function_objargs(builder.inttoptr(values[0], python.pyobj), objects)
        for each in objects:
            python.decref(each)
        with builder.if_then(cgutils.is_null(builder, result), likely=False):
            python.gil_release(lock)
            context.call_conv.return_exc(builder)
        answer = python.float_as_double(result)
        python.decref(result)
        python.gil_release(lock)
        return answer

    return types.float64(types.intp, arguments), emit
