from functools import cache

import numpy as np
import pytest

from monitors.core.batch import Batch
from monitors.diagnosis.inputs.observers import ObserverBank
from monitors.errors import InputError
from replay.simulator.generator_sensors import CHANNELS, SENSORS, SensorFault, record

HEALTHY = [record(np.random.default_rng(wind), [], 10, wind, 0.12)[0] for wind in (7, 11)]


@cache
def bank():
    return ObserverBank.fit(HEALTHY, CHANNELS)


def lengths(faults, seconds=2, wind=9.17, turbulence=0.01):
    """Of each residual, in the second half of a run."""
    batch = record(np.random.default_rng(1), faults, seconds, wind, turbulence)[0]
    residuals = bank().run(batch, bank().start())[0][len(batch) // 2 :]
    return np.sqrt(np.mean(residuals.reshape(-1, 9, 2) ** 2, axis=(0, 2)))


def others(sensor):
    number = SENSORS.index(sensor)
    return [n for n in range(9) if n // 3 == number // 3 and n != number]


@pytest.mark.parametrize("wind", [6, 9.17, 14])
def test_health_leaves_only_noise_in_any_wind(wind):
    assert lengths([], 20, wind, 0.2).max() < 1.5


@pytest.mark.parametrize("sensor", SENSORS)
def test_a_fault_touches_two_residuals_even_at_synchronous_speed(sensor):
    found = lengths([SensorFault(sensor, 0.5, 2)])
    assert np.flatnonzero(found > 3).tolist() == others(sensor)
    assert np.delete(found, others(sensor)).max() < 1.5


@pytest.mark.parametrize("sensor", SENSORS)
def test_a_gap_touches_the_same_two(sensor):
    found = lengths([SensorFault(sensor, 0.5, 2, shape="dropout")])
    assert np.flatnonzero(np.isnan(found)).tolist() == others(sensor)
    assert np.nanmax(found) < 1.5


def test_the_speed_can_be_done_without():
    assert lengths([SensorFault("speed", 1, 20, shape="dropout")], 20, 9.17, 0.1).max() < 1.5


def test_units_do_not_matter():
    units = np.array([*[1e-3] * 3, *[7] * 3, *[0.01] * 3, np.pi / 30])
    other = [Batch(one.times, CHANNELS, one.values * units) for one in HEALTHY]
    fitted = ObserverBank.fit(other, CHANNELS)
    ours, theirs = bank().run(HEALTHY[0], bank().start()), fitted.run(other[0], fitted.start())
    np.testing.assert_allclose(ours[0], theirs[0], atol=0.01)


def test_channels_in_the_wrong_order_are_refused():
    with pytest.raises(InputError, match="Check their order"):
        ObserverBank.fit(HEALTHY, [*SENSORS[6:], *SENSORS[:6], "speed"])
