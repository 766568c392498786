"""Every direction whitened, with a limit of its own for each channel."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from scipy import special

from monitors.core.arrays import Floats, contiguous_folds, row_sums, times_matrix
from monitors.core.smoothing import empty_window, moving_average
from monitors.detection.imputation import precision_of, steady_offsets
from monitors.detection.limits import t2_limit
from monitors.detection.methods.detector import Detector, shares, side_by_side
from monitors.detection.settings import Settings
from monitors.errors import InputError

_NEAR_TAIL = 0.05
_FAR_TAIL_SHARE = 0.25  # of alpha, for all the channels' far tails together
_FAR_TAIL_SLACK = 2.0  # the far tail is a noisy estimate, and counts only where it is this heavy
# A channel by itself wanders more slowly than its error against the others. With fewer effective
# samples than this, training has not shown its range, and it gets twice the variance.
_ENOUGH_SAMPLES = 35
_NOISE_ROUNDS = 3  # an erratic channel spoils the others' errors until it has its noise
_LEAST_RISE = 0.7  # of a channel's variance, however seldom it rose in health
_LEAST_VARIANCE = 0.1  # for a channel that kept still in these rows, of what it was scaled by


@dataclass(frozen=True, eq=False)
class Whitened(Detector):
    """T² is the squared Mahalanobis distance. SPE is the largest squared error in predicting one
    channel from the rest, which is the likelihood-ratio test for an offset in a single channel.
    With validated limits it also takes in each channel's rise by itself, which sees neighbouring
    sensors that heat together, and is not dulled by a channel's cold starts.

    An erratic channel is then given as much noise of its own as its held-out
    errors ask for. It then adds little to T², and the others are hardly predicted from it.

    To score many turbines at once, `whitening` and `errors` may have a first axis of rows.
    """

    keeps_scale: ClassVar[bool] = True
    spe_is_a_maximum: ClassVar[bool] = True

    whitening: Floats  # the symmetric root of the precision
    errors: Floats  # (features, tests): gives each prediction error, in healthy deviations
    method: str = "whitened"
    noise: Floats | None = None  # added to each feature's variance; None with textbook limits

    @classmethod
    def fit(cls, healthy: Floats, settings: Settings) -> Self:
        if settings.limits == "textbook":
            precision = precision_of(_covariance(healthy))
            return cls(_root(precision), precision @ steady_offsets(precision, settings.lags))
        folds = _Folds(healthy, settings)
        return cls._with_noise(folds, folds.noise())

    def refitted(self, healthy: Floats, settings: Settings) -> Self:
        """A channel that is erratic only in the rows that were left out keeps its noise, and
        the room for its rises."""
        assert self.noise is not None
        other = self._with_noise(_Folds(healthy, settings), self.noise)
        against_others, by_itself = np.hsplit(other.errors, 2)
        most = np.sqrt(_FAR_TAIL_SLACK) * np.hsplit(self.errors, 2)[1]
        return replace(other, errors=np.hstack([against_others, np.minimum(by_itself, most)]))

    @classmethod
    def _with_noise(cls, folds: "_Folds", noise: Floats) -> Self:
        precision = precision_of(folds.covariance + np.diag(noise))
        errors = _tests(precision, folds.lags) / np.sqrt(folds.rooms(noise))
        return cls(_root(precision), errors, noise=noise)

    def blended(self, own: Self, share: float, lags: int) -> Self:
        """Between this detector and a turbine's `own`, which has too few rows to be trusted."""
        precisions = [one.whitening @ one.whitening for one in (self, own)]
        covariances = [np.linalg.inv(precision) for precision in precisions]
        precision = precision_of((1 - share) * covariances[0] + share * covariances[1])
        rooms = [
            np.linalg.norm(_tests(its_precision, lags), axis=0) / np.linalg.norm(one.errors, axis=0)
            for its_precision, one in zip(precisions, (self, own), strict=True)
        ]
        errors = _tests(precision, lags) / np.maximum(*rooms)
        return replace(self, whitening=_root(precision), errors=errors)

    def precision(self, observed: Floats) -> Floats:
        return observed if self.noise is None else self.whitening @ self.whitening

    def statistics(self, z: Floats) -> Floats:
        t2 = row_sums(times_matrix(z, self.whitening) ** 2)
        return side_by_side(t2, np.maximum.reduce(self._squared_errors(z), axis=1))

    def contributions(self, z: Floats) -> tuple[Floats, Floats]:
        errors = self.blame(z)
        worst = np.arange(z.shape[1]) == errors.argmax(axis=1)[:, None]
        return times_matrix(z, self.whitening) ** 2, shares(1.0 * worst, errors.max(axis=1))

    def by_itself(self, z: Floats) -> Floats:
        return z if self.noise is None else np.hsplit(times_matrix(z, self.errors), 2)[1]

    def blame(self, z: Floats) -> Floats:
        squares = self._squared_errors(z)
        return squares if self.noise is None else np.maximum(*np.hsplit(squares, 2))

    def _squared_errors(self, z: Floats) -> Floats:
        errors = times_matrix(z, self.errors)
        return errors**2 if self.noise is None else _squares_of_tests(errors)

    def textbook_limits(self, healthy: Floats, alpha: float) -> Floats:
        """Hotelling's limit, and Bonferroni's for the largest of the channels' errors."""
        rows, width = healthy.shape
        if rows <= width:
            raise InputError(f"Textbook limits need more rows than the {width} channels.")
        return np.array(
            [t2_limit(width, rows, alpha), special.chdtri(1, alpha / len(self.errors.T))]
        )

    def describe(self) -> str:
        return "Whitened model"


class _Folds:
    """Healthy rows, each fold of which is judged by the covariance of the others."""

    def __init__(self, healthy: Floats, settings: Settings) -> None:
        self.lags, self._smooth = settings.lags, settings.smooth or 1
        self._channels = healthy.shape[1] // (self.lags + 1)
        self._far_tail = min(_FAR_TAIL_SHARE * settings.alpha / self._channels, _NEAR_TAIL)
        self._effective_samples = _effective_samples(healthy)
        # In a short recording, slow channels drift together by chance. Without a ridge, the model
        # would take that for a law, and alarm as soon as they part.
        ridge = np.diag(1 / self._effective_samples**2)
        self.covariance = _covariance(healthy) + ridge
        self._folds = [
            (healthy[fold], _covariance(np.delete(healthy, fold, axis=0)) + ridge)
            for fold in contiguous_folds(len(healthy))
        ]

    def rooms(self, noise: Floats) -> Floats:
        """For each test, the variance that a Gaussian needs to cover its held-out errors."""
        near, far = self._quantiles(noise)
        against_others, by_itself = np.split(np.maximum(near, far / _FAR_TAIL_SLACK), 2)
        wander = 1 + np.minimum(_ENOUGH_SAMPLES / self._effective_samples[: self._channels], 1)
        variance = np.diag(self.covariance)
        without_noise = (variance / (variance + noise))[: self._channels]
        by_itself = np.maximum(by_itself, _LEAST_RISE * without_noise)
        return np.concatenate([np.maximum(against_others, 1), by_itself * wander])

    def noise(self) -> Floats:
        """The least that brings each channel's far tail, against the others, within the slack."""
        noise = np.zeros(len(self.covariance))
        copies = self.lags + 1
        for _ in range(_NOISE_ROUNDS):
            precision = precision_of(self.covariance + np.diag(noise))
            steady = np.tile(np.eye(self._channels), (copies, 1))
            # Of the error in one sample that would give the steady offset's.
            variance = copies / np.diag(steady.T @ precision @ steady)
            excess = self._quantiles(noise)[1, : self._channels] / _FAR_TAIL_SLACK - 1
            noise = np.maximum(noise + np.tile(excess * variance, copies), 0.0)
        return noise

    def _quantiles(self, noise: Floats) -> Floats:
        """The near and the far tail of each test, as multiples of a Gaussian's."""
        held_out = []
        for rows, covariance in self._folds:
            tests = _tests(precision_of(covariance + np.diag(noise)), self.lags)
            squares = _squares_of_tests(rows @ tests)
            window = empty_window(self._smooth, squares.shape[1])
            window[:] = 1.0  # what health would have given before the fold
            held_out.append(moving_average(squares, window)[0])
        squares = np.ascontiguousarray(np.concatenate(held_out).T)
        tails = np.array([_NEAR_TAIL, max(self._far_tail, 1 / squares.shape[1])])
        gaussian = special.chdtri(self._smooth, tails)[:, None] / self._smooth
        return np.asarray(np.quantile(squares, 1 - tails, axis=1, method="higher") / gaussian)


def _effective_samples(healthy: Floats) -> Floats:
    """How many independent samples each channel's rows are worth, and at least 1."""
    change = np.mean(np.diff(healthy, axis=0) ** 2, axis=0) / np.maximum(healthy.var(axis=0), 1e-9)
    correlation = np.clip(1 - change / 2, 0, 1)  # between neighbouring samples
    effective = len(healthy) * (1 - correlation) / (1 + correlation)
    return np.asarray(np.maximum(effective, 1))


def _covariance(healthy: Floats) -> Floats:
    covariance = healthy.T @ healthy / (len(healthy) - 1)
    return np.asarray(covariance + np.diag(np.maximum(_LEAST_VARIANCE - np.diag(covariance), 0)))


def _root(precision: Floats) -> Floats:
    values, vectors = np.linalg.eigh(precision)
    return np.asarray((vectors * np.sqrt(values)) @ vectors.T)


def _tests(precision: Floats, lags: int) -> Floats:
    """Columns of variance 1: each channel against all the others, and then each by itself."""
    against_others = precision @ steady_offsets(precision, lags)
    by_itself = steady_offsets(np.linalg.inv(precision).astype(np.float64), lags)
    return np.hstack([against_others, by_itself])


def _squares_of_tests(errors: Floats) -> Floats:
    """Of a channel by itself, only a rise counts. `errors` is overwritten."""
    by_itself = errors[:, errors.shape[1] // 2 :]
    np.maximum(by_itself, 0.0, out=by_itself)
    return errors**2
