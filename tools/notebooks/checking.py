# The exercises check themselves with these two functions. Run this cell, and leave it as it is.
import numpy as np


def answered(answer):
    """Return the answer, unless it is missing."""
    if answer is ...:
        raise AssertionError("No answer yet. Fill in each `...` above, and run that cell again.")
    if answer is None:
        raise AssertionError(
            "Your function returned nothing. Fill in each `...` above, check that the function "
            "ends with `return`, and run that cell again."
        )
    return answer


def check(what, answer, expected, hint, tolerance=1e-6):
    """Say that the answer is right, or else stop with a hint."""
    answer, expected = np.asarray(answered(answer)), np.asarray(expected)
    if answer.shape != expected.shape:
        raise AssertionError(f"{what} has the shape {answer.shape}, not {expected.shape}. {hint}")
    if answer.dtype.kind in "biuf" and expected.dtype.kind in "biuf":
        is_right = np.allclose(answer, expected, rtol=0, atol=tolerance)
    else:
        is_right = answer.tolist() == expected.tolist()
    if not is_right:
        shown = np.array2string(answer, precision=4, threshold=12)
        raise AssertionError(f"{what} came out as {shown}, which is not right. {hint}")
    print(f"✓ {what}")
