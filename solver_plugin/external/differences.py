"""Derivatives by differences, for a function that comes without them.

No one step suits both a pressure of 1e7 and a mole fraction of 1e-9 under a logarithm. So the step shrinks
until Richardson's extrapolations agree, or noise takes over (after Ridders, Adv. Eng. Software 4, 1982).
"""

import math
import sys
from collections.abc import Callable

_FIRST_STEP = 1e-3  # of max(1, |x|)
_SHRINK = 4.0
_MOST_STEPS = 40
_ACCURACY = 1e-10  # relative; a hundredth of the solver's default tolerance
_SETTLED = 1e-4  # errors that grow from below this are noise, and from above it a feature not yet resolved


def slope(function: Callable[[float], float], x: float, value: float) -> tuple[float, float]:
    """The derivative at x, and a step over which it holds. `function` is NaN where it is undefined.

    The differences are central, unless x is at the very edge of the function's domain.
    """
    for ahead, behind in ((1.0, 1.0), (1.0, 0.0), (0.0, 1.0)):
        found = _extrapolate(function, x, value, ahead, behind)
        if not math.isnan(found[0]):
            break
    return found


def _extrapolate(
    function: Callable[[float], float], x: float, value: float, ahead: float, behind: float
) -> tuple[float, float]:
    gain = _SHRINK ** (ahead + behind)  # by which the error of a difference falls with each step
    step = _FIRST_STEP * max(1.0, abs(x))
    quotient = estimate = best = best_step = math.nan
    least_error = math.inf
    for _ in range(_MOST_STEPS):
        above, below = x + ahead * step, x - behind * step
        if above == below:
            break
        rise = (function(above) if ahead else value) - (function(below) if behind else value)
        last_quotient, quotient = quotient, rise / (above - below)
        last_estimate, estimate = estimate, (gain * quotient - last_quotient) / (gain - 1.0)
        error, noise = abs(estimate - last_estimate), sys.float_info.epsilon * abs(value) / step
        if error + noise < least_error:
            least_error, best, best_step = error + noise, estimate, step
        elif least_error <= _SETTLED * abs(best):
            break
        if error <= _ACCURACY * abs(estimate) + noise:
            break
        step /= _SHRINK
    return best, best_step
