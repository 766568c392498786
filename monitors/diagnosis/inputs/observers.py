"""An observer bank for a doubly fed generator (after Razavi-Far, Zio and Palade 2014).

Each three-phase set has three observers, and observer k sees the two other phases. So a fault or a
gap in one sensor touches two residuals, and leaves the third clean.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from monitors.core.arrays import Floats, row_sums
from monitors.core.batch import Batch, usual_period
from monitors.core.clock import SECOND
from monitors.errors import InputError, require_channels

RESIDUALS = 18

# The share of each error that an estimate takes up. More would let it follow a faulty sensor.
_GAIN = 0.3
_ANGLE_GAIN = 0.05  # the rotor's angle is heavy, and moves slowly
_SPEED_GAIN = 0.005
_SPEED = 9  # the column after the nine sensors
_FEWEST_ROWS = 100
_LONGEST = 15.0  # healthy standard deviations, so that a gross fault looks like a clear one
_WORST_FIT = 0.05  # of a healthy residual, as a share of its signal
_UNKNOWN = complex(math.nan, math.nan)


@dataclass(frozen=True, eq=False)
class ObserverState:
    time: int | None
    vectors: Floats  # (7, 2): six stator estimates, and the unit vector of the rotor's angle
    step: float  # the rotor's, in radians


@dataclass(frozen=True, eq=False)
class ObserverBank:
    channels: tuple[str, ...]  # stator voltages, stator currents, rotor currents, and speed
    period: float  # seconds
    grid_step: float  # radians in a sample
    rotor_step: float  # the same for each unit of speed
    machine: Floats  # in the stator's frame, ir = (machine[0] + j·machine[1])·vs + machine[2]·is
    noise: Floats  # of each set's healthy residuals

    @classmethod
    def fit(cls, batches: Sequence[Batch], channels: Sequence[str]) -> Self:
        """From rows that are healthy or NaN. It needs no data sheet, and any units will do."""
        for batch in batches:
            require_channels(channels, batch.channels)
        rows = np.concatenate([batch.take(tuple(channels)) for batch in batches])
        period, times = usual_period(batches), np.concatenate([batch.times for batch in batches])
        known = np.sum(np.isnan(rows), axis=1) == 0
        steps = known[1:] & known[:-1] & (np.abs(np.diff(times) / SECOND / period - 1) < 0.5)
        if steps.sum() < _FEWEST_ROWS:
            raise InputError(
                f"`generator` needs {_FEWEST_ROWS} healthy rows with all ten channels. Give more."
            )
        vs, is_, ir = _pairs(rows).reshape(-1, 3, 3).mean(axis=2).T

        machine = _fit_machine(vs[known], is_[known], np.abs(ir[known]))
        rotor = (complex(machine[0], machine[1]) * vs + machine[2] * is_) * ir.conj()
        grid_turns, rotor_turns = (np.angle(x[1:] * x[:-1].conj())[steps] for x in (vs, rotor))
        rotor_step = float(rotor_turns.sum() / (rows[1:, _SPEED][steps].sum() or 1.0))
        bank = cls(
            tuple(channels), period, float(grid_turns.mean()), rotor_step, machine, np.ones(3)
        )

        residuals = np.concatenate([bank._residuals(one, bank.start())[0] for one in batches])
        noise = np.sqrt(np.nanmean(residuals.reshape(-1, 3, 6) ** 2, axis=(0, 2)))
        signal = np.abs([vs[known], is_[known], ir[known]]).mean(axis=1)
        if not np.all((noise > 0) & (noise < _WORST_FIT * signal)):
            raise InputError(
                "These channels do not behave as a doubly fed generator's. Check their order in "
                "`generator`, that every fault is labelled, and that there are 300 rows a second."
            )
        return replace(bank, noise=noise)

    def start(self) -> ObserverState:
        return ObserverState(None, np.full((7, 2), np.nan), math.nan)

    def run(self, batch: Batch, state: ObserverState) -> tuple[Floats, ObserverState]:
        """Nine residuals of two dimensions each, in healthy standard deviations."""
        residuals, after = self._residuals(batch, state)
        sets = residuals.reshape(-1, 3, 6) / self.noise[:, None]
        lengths = np.sqrt(row_sums(np.nan_to_num(sets).reshape(-1, 6) ** 2)).reshape(-1, 3, 1)
        return (sets / np.maximum(lengths / _LONGEST, 1)).reshape(-1, RESIDUALS), after

    def _residuals(self, batch: Batch, state: ObserverState) -> tuple[Floats, ObserverState]:
        values = batch.take(self.channels)
        last, step = state.time, state.step
        *stator, angle = (complex(*pair) for pair in state.vectors.tolist())
        turn = cmath.rect(1, self.grid_step)
        per_voltage, per_current = complex(*self.machine[:2]), float(self.machine[2])
        found = []
        rows = batch.times.tolist(), _pairs(values).tolist(), values[:, _SPEED].tolist()
        for time, seen, speed in zip(*rows, strict=True):
            if last is None or abs((time - last) / SECOND / self.period - 1) >= 0.5:
                stator, angle = [_UNKNOWN] * 6, _UNKNOWN
            voltage, vs, stator[:3] = _track(seen[:3], [x * turn for x in stator[:3]])
            current, is_, stator[3:] = _track(seen[3:6], [x * turn for x in stator[3:]])
            step = step if math.isnan(speed) else self.rotor_step * speed
            angle *= cmath.rect(1, step)
            modelled = per_voltage * vs + per_current * is_
            rotor, angle, error = _compare(seen[6:], modelled, angle)
            step += _SPEED_GAIN * error  # it stands in while the speed is missing
            found.append(voltage + current + rotor)
            last = time
        vectors = np.array([*stator, angle]).view(np.float64).reshape(7, 2)
        residuals = np.array(found, dtype=np.complex128).reshape(-1, 9).view(np.float64)
        return residuals, ObserverState(last, vectors, step)


def _fit_machine(
    vs: NDArray[np.complex128], is_: NDArray[np.complex128], rotor_length: Floats
) -> Floats:
    """The rotor's angle is unknown, so only the length of its current can be fitted."""
    from scipy.optimize import least_squares

    cross = vs * is_.conj()
    terms = np.column_stack([np.abs(vs) ** 2, np.abs(is_) ** 2, 2 * cross.real, -2 * cross.imag])
    guess = np.linalg.lstsq(terms, rotor_length**2)[0]
    ratio = math.sqrt(abs(guess[1])) or 1.0

    def misfit(machine: Floats) -> Floats:
        return np.asarray(np.abs(complex(*machine[:2]) * vs + machine[2] * is_) - rotor_length)

    return np.asarray(least_squares(misfit, [*guess[2:] / ratio, ratio], x_scale="jac").x)


def _pairs(rows: Floats) -> NDArray[np.complex128]:
    """Each set's space vector, three times over: without phase a, without b, and without c."""
    vectors = []
    for a, b, c in (rows[:, first : first + 3].T for first in (0, 3, 6)):
        for alpha, beta in ((-b - c, b - c), (a, -a - 2 * c), (a, a + 2 * b)):
            vectors.append(alpha + 1j * (beta / math.sqrt(3)))
    return np.column_stack(vectors)


def _nearest(residuals: list[complex]) -> int:
    sizes = [math.inf if cmath.isnan(one) else abs(one) for one in residuals]
    return sizes.index(min(sizes))


def _track(
    seen: list[complex], expected: list[complex]
) -> tuple[list[complex], complex, list[complex]]:
    """A balanced set turns with the grid. Gives residuals, the best vector, and estimates."""
    expected = [y if cmath.isnan(x) else x for y, x in zip(seen, expected, strict=True)]
    residuals = [y - x for y, x in zip(seen, expected, strict=True)]
    estimates = [x + _GAIN * r for x, r in zip(expected, residuals, strict=True)]
    best = _nearest(residuals)
    return residuals, seen[best], [estimates[best] if cmath.isnan(x) else x for x in estimates]


def _compare(
    seen: list[complex], modelled: complex, angle: complex
) -> tuple[list[complex], complex, float]:
    """Rotor currents against the machine model, which holds where they stand still, at no slip.

    The angle follows the pair that agrees best, so that a faulty sensor cannot drag it along.
    """
    if cmath.isnan(angle):
        angle = cmath.rect(1, cmath.phase(modelled * seen[_nearest(seen)].conjugate()))
    expected = modelled * angle.conjugate()
    residuals = [y - expected for y in seen]
    error = cmath.phase(expected * seen[_nearest(residuals)].conjugate())
    error = 0.0 if math.isnan(error) else error
    return residuals, angle * cmath.rect(1, _ANGLE_GAIN * error), error
