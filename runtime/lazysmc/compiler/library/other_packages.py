"""The few functions of scipy and pandas that models often call. Neither is imported."""

import math
from typing import Any

import numpy as np

from lazysmc.compiler.library.numpy_reductions import as_floats, largest, total
from lazysmc.compiler.library.primitives import (
    unsupported,
)
from lazysmc.compiler.table import standing_for


@standing_for("scipy.special._logsumexp.logsumexp")
def log_sum_exp(a: Any) -> Any:
    a = as_floats(a)
    top = largest(a)
    if not math.isfinite(top):
        return top
    return np.log(total(np.exp(a - top))) + top


@standing_for("scipy.special._logsumexp.softmax")
def softmax(x: Any) -> Any:
    x = as_floats(x)
    shares = np.exp(x - largest(x))
    return shares / total(shares)


@standing_for("pandas.core.dtypes.missing.isna")
def is_missing(obj: Any) -> Any:
    if not isinstance(obj, int | float | str | None):
        unsupported("it gives pandas.isna what is no number", "Use np.isnan.")
    return obj is None or bool(obj != obj)
