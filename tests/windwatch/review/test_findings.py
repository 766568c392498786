"""Problems planted in a simulated farm, and what a review makes of them."""

import functools

import numpy as np
import pytest

from monitors.core.batch import Batch
from monitors.core.clock import parse_time
from monitors.errors import InputError
from replay.simulator.turbine import Condition, run_turbine
from replay.simulator.weather import make_weather
from windwatch.findings import limits
from windwatch.findings.histories.timeline import DAY, HOUR
from windwatch.findings.kinds.availability import availability
from windwatch.findings.review import review_farm
from windwatch.findings.roles.choice import find_roles
from windwatch.reporting.review import write_review

START = parse_time("2024-06-01")
TIMES = START + np.arange(100 * 144) * (HOUR // 6)  # the first 50 days are for training
DAYS = (TIMES - START) / DAY
WEATHER = make_weather(np.random.default_rng(3), TIMES)
DRIVERS = ["wind_speed", "power", "rotor_speed", "ambient_temp"]
OIL, BEARING, WINDINGS = "gearbox_oil_temp", "gearbox_bearing_temp", "generator_temp"


def days(first, last=np.inf):
    return (first <= DAYS) & (last > DAYS)


def turbine(seed, **faults):
    """Its channels, with no service stop, so that every stop is one that was planted."""
    condition = Condition.healthy(len(TIMES))
    for name, values in faults.items():
        getattr(condition, name)[:] = values
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("replay.simulator.turbine._service_stops", lambda _, n: np.zeros(n, bool))
        return run_turbine(np.random.default_rng(seed), WEATHER, condition)


def reviewed(turbines, temperatures=(), rows=None, **options):
    channels = (*DRIVERS, *temperatures)
    farm = {
        name: Batch(TIMES, channels, np.column_stack([columns[one] for one in channels]))
        for name, columns in zip("ABCDEFGH", turbines, strict=False)
    }
    farm |= {name: farm[name][kept] for name, kept in (rows or {}).items()}
    return review_farm(farm, find_roles(farm), **options)


def healthy(count):
    return [turbine(seed) for seed in range(10, 10 + count)]


def facts(findings):
    return [(one.turbine, one.kind, one.level) for one in findings]


def day_of(time):
    return (time - START) / DAY


def mwh(more, less):
    return (np.maximum(more["power"], 0) - np.maximum(less["power"], 0)).sum() / 6000


def test_a_healthy_farm_has_no_finding():
    assert reviewed(healthy(2), [OIL, BEARING]).findings == []


def test_a_stop_that_flickers_is_one_finding_with_its_true_cost():
    stopped = turbine(1, tripped=days(60, 61) | days(61.05, 63))
    review = reviewed([stopped, *healthy(2)], price=100)
    (stop,) = review.findings
    assert facts([stop]) == [("A", "stop", "alarm")]
    assert stop.lost_mwh == pytest.approx(mwh(turbine(1), stopped), rel=0.05)
    assert (day_of(stop.start), day_of(stop.end)) == pytest.approx((60, 63), abs=0.3)
    assert f"worth {100 * stop.lost_mwh:,.0f}. Its neighbours ran." in stop.summary


def test_short_stops_are_summed_and_are_no_findings():
    stopped = turbine(1, tripped=days(50, 99) & (DAYS % 1 < 0.05))
    review = reviewed([stopped])
    (table,) = availability(review.farm, review.findings)
    assert (review.findings, table.listed_mwh) == ([], 0)
    assert table.unlisted_mwh == pytest.approx(mwh(turbine(1), stopped), rel=0.1)


def test_only_the_costliest_of_many_middling_stops_are_listed():
    review = reviewed([turbine(1, tripped=days(50, 99) & (DAYS % 3 < 0.3))])
    (table,) = availability(review.farm, review.findings)
    assert (len(review.findings), table.stops > 10) == (2, True)
    assert table.listed_mwh == pytest.approx(sum(one.lost_mwh for one in review.findings))


def test_a_grid_outage_is_said_once_and_the_turbine_that_stays_down_on_its_own():
    ends = [62, 62, 62, np.inf]
    findings = reviewed([turbine(n, tripped=days(60, end)) for n, end in enumerate(ends)]).findings
    assert facts(findings) == [("D", "stop", "alarm"), ("farm", "stop", "watch")]
    assert [one.lasting for one in findings] == [True, False]


def test_a_curtailment_is_said_once_and_one_turbines_derating_is_its_own():
    limit = np.where(days(60, 64), 400, 2000)
    farm = [turbine(n, power_limit=limit) for n in range(3)]
    farm.append(turbine(3, power_limit=np.where(days(80, 90), 700, limit)))
    by_turbine = {one.turbine: one for one in reviewed(farm).findings}
    assert set(by_turbine) == {"farm", "D"}
    assert "held to about 400 kW" in by_turbine["farm"].summary
    assert "held to about 700 kW" in by_turbine["D"].summary
    lost = sum(mwh(turbine(n), columns) for n, columns in enumerate(farm))
    assert sum(one.lost_mwh for one in by_turbine.values()) == pytest.approx(lost, rel=0.1)


def test_a_real_loss_is_underperformance():
    iced = turbine(1, iced=days(60, 80))
    (loss,) = reviewed([iced, *healthy(2)]).findings
    assert facts([loss]) == [("A", "underperformance", "alarm")]
    assert "under its power curve" in loss.summary
    assert loss.lost_mwh == pytest.approx(mwh(turbine(1), iced), rel=0.1)


@pytest.mark.parametrize("shift", [0.1, -0.1])
def test_an_anemometer_that_shifts_is_no_change_in_performance(shift):
    shifted = turbine(1)
    shifted["wind_speed"][days(65)] *= 1 + shift
    (finding,) = reviewed([shifted, *healthy(2)]).findings
    assert (finding.kind, finding.channel, finding.lost_mwh) == ("sensor", "wind_speed", None)
    assert finding.size == pytest.approx(100 * shift, abs=2)


def test_a_frozen_anemometer_is_a_sensor_fault_and_no_loss():
    frozen = turbine(1)
    frozen["wind_speed"][days(60, 70)] = 9.31
    findings = reviewed([frozen, *healthy(2)]).findings
    assert [(one.kind, one.channel) for one in findings] == [("sensor", "wind_speed")]


@functools.cache
def troubled():
    drifting, flickering, broken, odd, ill_before, absent = (turbine(n) for n in range(6))
    for channel in (OIL, BEARING):
        drifting[channel] += np.maximum(DAYS - 70, 0) / (4 if channel == OIL else 3)
    flickering[WINDINGS] += 15 * (days(60, 72) & (DAYS % 3 < 1.5))
    broken[OIL][days(70, 80)] = 55.5
    odd[BEARING] += 12
    ill_before[WINDINGS] += 25 * (days(20, 26) | days(85, 88))
    farm = [drifting, flickering, broken, odd, ill_before, absent]
    return reviewed(farm, [OIL, BEARING, WINDINGS], rows={"F": ~days(60, 65)})


def of(name):
    return [finding for finding in troubled().findings if finding.turbine == name]


def test_a_drift_in_two_sensors_is_one_finding_and_comes_first():
    (drift,) = of("A")
    assert (troubled().findings[0], drift.kind, drift.channel) == (drift, "drift", BEARING)
    assert (drift.lasting, drift.unit, drift.size) == (True, "°C", pytest.approx(10, abs=1))
    assert 70 <= day_of(drift.start) <= 79
    assert drift.summary.endswith(f"and rising. {OIL} moves with it. Its neighbours are normal.")


def test_overheating_that_flickers_is_one_finding():
    (heat,) = of("B")
    assert (heat.kind, heat.level, heat.channel) == ("anomaly", "alarm", WINDINGS)
    assert (heat.size, heat.lasting) == (pytest.approx(15, abs=1.5), False)
    assert "spells" in heat.summary


def test_a_frozen_sensor_and_a_gap_are_findings():
    assert [(one.kind, one.channel) for one in of("C") + of("F")] == [
        ("sensor", OIL),
        ("no_data", ""),
    ]
    assert of("F")[0].size == pytest.approx(5 * 24, abs=1)


def test_a_turbine_that_was_always_hotter_is_noted():
    (note,) = of("D")
    assert (note.level, note.channel, note.size) == ("note", BEARING, pytest.approx(12, abs=1))


def test_a_gross_fault_is_left_out_of_training_and_found_when_it_comes_back():
    again, before = of("E")
    assert (again.level, day_of(again.start)) == ("alarm", pytest.approx(85, abs=0.5))
    assert (before.level, day_of(before.start)) == ("note", pytest.approx(20, abs=0.5))
    (excluded,) = troubled().turbines["E"].monitors["scada"].model.training.excluded
    assert (day_of(excluded.start), day_of(excluded.end)) == pytest.approx((20, 26), abs=0.5)
    assert "1 gross fault of 6 days" in limits.on_training(troubled())[0]


def test_each_finding_links_to_its_evidence(tmp_path):
    write_review(tmp_path / "report.html", "farm", troubled())
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for rank in range(1, len(troubled().findings) + 1):
        assert page.index(f'href="#finding-{rank}"') < page.index(f'id="finding-{rank}"')
    assert page.index(">Findings</h2>") < page.index(">Appendix: T² and SPE</h2>")


def test_heat_on_every_turbine_is_said_once():
    farm = healthy(3)
    for columns in farm:
        columns[OIL] += 8 * days(70, 80)
    assert facts(reviewed(farm, [OIL]).findings) == [("farm", "anomaly", "note")]


def test_power_that_changes_its_unit_is_not_taken_for_health_or_for_a_stop():
    changed = turbine(1)
    changed["power"][days(80)] /= 1000
    (finding,) = reviewed([changed, *healthy(1)]).findings
    assert (finding.kind, finding.lasting) == ("no_data", True)
    assert "MW" in finding.summary


def test_a_turbine_that_was_built_later_learns_from_its_own_first_half():
    review = reviewed(healthy(2), rows={"B": days(60)})
    assert [day_of(history.since) for history in review.farm] == [50, 80]
    given = reviewed(healthy(2), rows={"B": days(60)}, healthy_until=START + 50 * DAY)
    assert any("B: no model watches" in finding.summary for finding in given.findings)


@pytest.mark.parametrize(("day", "message"), [(-1, "within"), (200, "within"), (0.1, "later")])
def test_a_training_period_that_cannot_serve_is_refused(day, message):
    with pytest.raises(InputError, match=message):
        reviewed(healthy(1), healthy_until=START + round(day * DAY))
