import numpy as np
import pytest

from monitors.core.batch import Batch
from monitors.errors import InputError
from replay.simulator.farm import simulate_farm
from windwatch.findings.roles.advice import context_hint, roles_and_next_command
from windwatch.findings.roles.choice import GivenRoles, find_roles

ROWS = simulate_farm(turbines=1).scada["sim-01"]
SIM = dict(zip(ROWS.channels, ROWS.values.T, strict=True))
WIND, POWER, ROTOR = SIM["wind_speed"], SIM["power"], SIM["rotor_speed"]
AIR, OIL = SIM["ambient_temp"], SIM["gearbox_oil_temp"]
NOISE = np.random.default_rng(0).standard_normal(len(ROWS))


def table(columns):
    return {"T": Batch(ROWS.times, tuple(columns), np.column_stack(list(columns.values())))}


@pytest.mark.parametrize(
    "names",
    [
        "wind|power|rotor|ambient|oil_temp",
        "Ws_avg|P_avg|Rs_avg|Ot_avg|Gost_avg",
        "Amb_WindSpeed_Avg|Grd_Prod_Pwr_Avg|Rtr_RPM_Avg|Amb_Temp_Avg|Gear_Oil_Temp_Avg",
        "Wind speed (m/s)|Power (kW)|Rotor speed (RPM)|Nacelle ambient temperature (°C)|Oil (°C)",
        "wtc_AcWindSp_mean|wtc_ActPower_mean|wtc_MainSRpm_mean|wtc_AmbieTmp_mean|wtc_GeOilTmp_mean",
        "Wspd|Patv|GenSpeed|Etmp|Itmp",
        "Windgeschwindigkeit|Wirkleistung|Rotordrehzahl|Außentemperatur|Getriebeöltemperatur",
        "风速|有功功率|叶轮转速|环境温度|齿轮箱油温",
    ],
)
def test_roles_are_found_under_each_makers_names(names):
    wind, power, rotor, air, oil = names.split("|")
    roles = find_roles(table({oil: OIL, air: AIR, rotor: ROTOR, power: POWER, wind: WIND}))
    assert (roles.context, roles.temperatures) == ((wind, power, rotor, air), (oil,))


def test_look_alikes_are_passed_over():
    decoys = {
        "Wind speed, Maximum": 1.3 * WIND,
        "Mast wind speed": np.roll(WIND, 30),
        "Wind direction": 180 + 10 * WIND,
        "Potential power": POWER + NOISE,
        "Reactive power": 0.1 * POWER,
        "Power setpoint": POWER + 50,
        "Winding temp": SIM["generator_temp"],
        "Converter ambient temp": SIM["nacelle_temp"],
        "Oil temp StdDev": np.abs(NOISE),
        "Oil pressure": OIL / 10,
        "Dead temp": np.full(len(ROWS), 20.0),
        "Open circuit temp": 850 + NOISE,
    }
    roles = find_roles(table(decoys | {"Wind speed": WIND, "Power": POWER, "Ambient temp": AIR}))
    assert roles.context == ("Wind speed", "Power", "Ambient temp")
    assert roles.temperatures == ("Winding temp", "Converter ambient temp")
    assert list(roles.rejected) == ["Dead temp", "Open circuit temp"]


def test_a_name_counts_for_nothing_against_the_values():
    roles = find_roles(table({"wind": WIND, "power": 50 + NOISE, "converter_power": POWER}))
    assert roles.power == "converter_power"


def test_nameless_columns_are_told_by_their_behaviour():
    roles = find_roles(table({"c1": OIL, "c2": POWER, "c3": WIND, "c4": NOISE}))
    assert (roles.wind, roles.power, roles.temperatures) == ("c3", "c2", ("c1",))


@pytest.mark.parametrize(
    ("columns", "option", "answer"),
    [
        ({"wind": WIND, "c1": POWER, "c2": 0.8 * POWER}, "power", "c1"),
        ({"speed": 30 * WIND, "power": POWER}, "wind", "speed"),
        ({"wind": WIND, "power": POWER, "amb_1": AIR, "amb_2": AIR[::-1]}, "ambient", "amb_1"),
    ],
)
def test_where_it_cannot_tell_it_asks_and_the_answer_serves(columns, option, answer):
    with pytest.raises(InputError, match=f"Cannot tell.*Name it with `{option}`"):
        find_roles(table(columns))
    assert getattr(find_roles(table(columns), GivenRoles(**{option: answer})), option) == answer


@pytest.mark.parametrize(("factor", "unit"), [(1000, "W"), (1, "kW"), (0.001, "MW")])
def test_the_unit_and_the_rated_power_are_found_despite_sentinels(factor, unit):
    power = factor * POWER
    power[:20] = 3.4028235e38
    roles = find_roles(table({"wind": WIND, "power": power}))
    assert (roles.power_unit, roles.rated_power) == (unit, pytest.approx(2000 * factor))
    assert roles.least_power == pytest.approx(50 * factor)


def test_options_win():
    given = GivenRoles(rotor="none", temperature="gear*", power_unit="W", rated_power=4000)
    roles = find_roles({"T": ROWS}, given)
    assert roles.temperatures == ("gearbox_oil_temp", "gearbox_bearing_temp")
    assert (roles.rotor, roles.power_unit, roles.producing) == (None, "W", "power>100")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"wind": "wind_sped"}, "Did you mean 'wind_speed'"),
        ({"wind": "ambient_temp", "power": "power"}, "does not rise with"),
        ({"temperature": "x*"}, "matches none"),
        ({"power_unit": "hp"}, "Choose from"),
        ({"rated_power": 0}, "more than 0"),
    ],
)
def test_a_wrong_option_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        find_roles({"T": ROWS}, GivenRoles(**given))


def test_other_commands_get_advice_and_never_an_error():
    assert "--context rotor_speed" in context_hint({"T": ROWS})
    assert roles_and_next_command({"T": ROWS}, ["a b.csv"])[-1].endswith("'a b.csv' -o review")
    no_turbine = table({"x": NOISE})
    assert context_hint(no_turbine) is None
    assert "--wind and --power" in roles_and_next_command(no_turbine, ["a.csv"])[0]
