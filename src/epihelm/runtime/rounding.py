"""Rounding to significant digits."""

import numpy as np

from epihelm.runtime.arrays import Floats


def significant(values: Floats, digits: int) -> Floats:
    """Each value as the float that its first `digits` digits spell."""
    rounded = [float(f"{value:.{digits}g}") for value in values.ravel().tolist()]
    return np.array(rounded).reshape(values.shape)
