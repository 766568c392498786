"""A 2 MW doubly fed induction generator with rotor-side control, in turbulent wind.

Quantities are per unit, in the motor convention, as complex dq vectors in the grid voltage's frame.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from monitors.core.arrays import Floats

RATE = 500  # samples a second
GRID = 2 * np.pi * 50  # rad/s
RS, RR, LM, LS, LR = 0.0108, 0.0121, 3.362, 3.464, 3.472

_INERTIA = 3.5  # seconds
_BANDWIDTH = 60.0  # of the current loops, rad/s
_RATED_WIND, _RATED_SPEED = 11.0, 1.2  # so the rotor is synchronous at 9.17 m/s
_LEAKAGE = LR - LM**2 / LS
_SET_POINT_HOLD = 4 * RATE  # samples between changes of reactive power

Vectors = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class Operation:
    stator_voltage: Vectors
    stator_current: Vectors
    rotor_voltage: Vectors
    rotor_current: Vectors
    speed: Floats
    torque: Floats
    grid_angle: Floats
    rotor_angle: Floats  # electrical


def run_generator(
    random: np.random.Generator, seconds: float, wind: float, turbulence: float
) -> Operation:
    count = round(seconds * RATE)
    winds = wind * (1 + turbulence * _wander(random, count, 3.0))
    voltages = 1 + 0.01 * _wander(random, count, 5.0)
    frequencies = 1 + 0.0005 * _wander(random, count, 10.0)
    steps = random.uniform(-0.2, 0.2, count // _SET_POINT_HOLD + 1).repeat(_SET_POINT_HOLD)[:count]
    reactive = steps[0] + signal.lfilter([0.02], [1, -0.98], steps - steps[0])

    speed = min(max(wind / _RATED_WIND * _RATED_SPEED, 0.7), _RATED_SPEED)
    i_r = _wanted_current(speed, reactive[0], voltages[0])
    i_s = (voltages[0] - 1j * frequencies[0] * LM * i_r) / (RS + 1j * frequencies[0] * LS)
    psi_s, psi_r, integral, rows = LS * i_s + LM * i_r, LR * i_r + LM * i_s, RR * i_r, []
    for gust, v_s, f, q in np.column_stack([winds, voltages, frequencies, reactive]).tolist():
        i_s, i_r = _currents(psi_s, psi_r)
        torque, error = (psi_s.conjugate() * i_s).imag, _wanted_current(speed, q, v_s) - i_r
        integral += _BANDWIDTH * RR * error / RATE
        v_r = _BANDWIDTH * _LEAKAGE / GRID * error + integral + 1j * (f - speed) * psi_r
        v_r += LM / LS * (v_s - RS * i_s - 1j * f * psi_s)  # cancels the stator's transient
        rows.append((v_s, i_s, v_r, i_r, speed, torque))
        psi_s, psi_r = _advance(psi_s, psi_r, v_s, v_r, f, speed)
        speed += (_shaft_torque(gust, speed) + torque) / (2 * _INERTIA * RATE)

    vs, is_, vr, ir, speeds, torques = np.array(rows).T
    grid, rotor = (
        random.uniform(0, 2 * np.pi) + np.cumsum(rate) * GRID / RATE
        for rate in (frequencies, speeds.real)
    )
    return Operation(vs, is_, vr, ir, speeds.real, torques.real, grid, rotor)


def _wander(random: np.random.Generator, count: int, seconds: float) -> Floats:
    """Noise of unit variance with this memory, and with nothing left above a few hertz."""
    slow = np.exp(-1 / (seconds * RATE))
    kicks = random.standard_normal(count) * np.sqrt(1 - slow**2)
    kicks[0] = random.standard_normal()
    rough = signal.lfilter([1], [1, -slow], kicks)
    return np.asarray(kicks[0] + signal.lfilter([0.01], [1, -0.99], rough - kicks[0]))


def _wanted_current(speed: float, reactive: float, voltage: float) -> complex:
    """Torque follows the square of speed, which tracks the best tip-speed ratio."""
    power = min(speed**2 / _RATED_SPEED**3, 1 / _RATED_SPEED)
    stator = -complex(power, -reactive) / voltage
    return (-1j * voltage - LS * stator) / LM


def _shaft_torque(wind: float, speed: float) -> float:
    """Pitch sheds what is above rated power, and more above rated speed."""
    ratio = speed / _RATED_SPEED * _RATED_WIND / max(wind, 1.0)  # 1 at the best tip-speed ratio
    power = (wind / _RATED_WIND) ** 3 * max(1 - 2 * (ratio - 1) ** 2, 0.0)
    return (min(power, 1.0) - 5 * max(speed - _RATED_SPEED, 0.0)) / speed


def _currents(psi_s: complex, psi_r: complex) -> tuple[complex, complex]:
    determinant = LS * LR - LM**2
    return (LR * psi_s - LM * psi_r) / determinant, (LS * psi_r - LM * psi_s) / determinant


def _advance(
    psi_s: complex, psi_r: complex, v_s: complex, v_r: complex, frequency: float, speed: float
) -> tuple[complex, complex]:
    """One Runge-Kutta step of the flux equations."""
    step, slope_s, slope_r, next_s, next_r = GRID / RATE, 0j, 0j, psi_s, psi_r
    for reach, weight in ((0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1, 1 / 6)):
        at_s, at_r = psi_s + reach * step * slope_s, psi_r + reach * step * slope_r
        i_s, i_r = _currents(at_s, at_r)
        slope_s = v_s - RS * i_s - 1j * frequency * at_s
        slope_r = v_r - RR * i_r - 1j * (frequency - speed) * at_r
        next_s, next_r = next_s + weight * step * slope_s, next_r + weight * step * slope_r
    return next_s, next_r
