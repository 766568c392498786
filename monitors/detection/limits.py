"""Control limits. Each is the value that a healthy sample exceeds with probability alpha."""

import numpy as np
from scipy import special

from monitors.core.arrays import Floats

# Statistics are in healthy variances. Anything smaller than this is rounding, as when one channel
# copies another and leaves no residual.
SMALLEST_LIMIT = 1e-9


def t2_limit(components: int, rows: int, alpha: float) -> float:
    """Hotelling's limit for a new sample (Tracy, Young and Mason 1992)."""
    a, n = components, rows
    return a * (n**2 - 1) / (n * (n - a)) * float(special.fdtri(a, n - a, 1 - alpha))


def spe_limit(residual_eigenvalues: Floats, alpha: float) -> float:
    """The limit of Jackson and Mudholkar (1979).

    Their approximation breaks down where h ≤ 0, which happens when one residual direction stands
    far above many others. There the limit comes from `quadratic_form_limit`.
    """
    theta1, theta2, theta3 = (float(np.sum(residual_eigenvalues**i)) for i in (1, 2, 3))
    if theta1 < SMALLEST_LIMIT:
        return SMALLEST_LIMIT
    h = 1 - 2 * theta1 * theta3 / (3 * theta2**2)
    if h <= 1e-6:
        return quadratic_form_limit(theta1, theta2, theta3, alpha)
    c = float(special.ndtri(1 - alpha))
    base = c * np.sqrt(2 * theta2 * h**2) / theta1 + 1 + theta2 * h * (h - 1) / theta1**2
    return float(theta1 * base ** (1 / h))


def quadratic_form_limit(theta1: float, theta2: float, theta3: float, alpha: float) -> float:
    """The limit of Σ λ_j χ²₁, given θ_i = Σ λ_j^i, by matching three moments (Pearson 1959)."""
    freedom = theta2**3 / theta3**2
    return theta1 + (float(special.chdtri(freedom, alpha)) - freedom) * theta3 / theta2


def quantile_limits(statistics: Floats, alpha: float) -> Floats:
    """The Hazen quantile of each column of healthy statistics."""
    limits: Floats = np.quantile(statistics, 1 - alpha, axis=0, method="hazen")
    return np.maximum(limits, SMALLEST_LIMIT)
