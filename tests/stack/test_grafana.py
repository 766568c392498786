"""All that can be checked of the dashboards without a Grafana server."""

import json
import re
import subprocess

import pytest
import yaml

from tests.support.compose import SERVICES
from tests.support.processes import ROOT, program

GRAFANA = ROOT / "dashboards/grafana"
BOARDS = {
    path.stem: json.loads(path.read_text()) for path in (GRAFANA / "dashboards").glob("*.json")
}
PLUGINS = {
    "timeseries": "timeseries",
    "table": "table",
    "stat": "stat",
    "state-timeline": "statetimeline",
}

# The schema's enums are strings in JSON, and Grafana fills in an option that is left out.
PRELUDE = """
import type {Dashboard} from "@grafana/schema";
type Json<T> = T extends string ? `${T}` : T extends (infer E)[] ? Json<E>[]
  : T extends object ? {[K in keyof T]?: Json<T[K]>} : T;
""" + "".join(
    f'import type * as {name} from "./node_modules/@grafana/schema/dist/types/raw/composable/'
    f'{name}/panelcfg/x/types.gen";\n'
    for name in PLUGINS.values()
)


def typescript(board):
    """Grafana's own type for a dashboard leaves out the Prometheus fields of an annotation."""
    board = json.loads(json.dumps(board))
    for annotation in board["annotations"].get("list", []):
        for field in ("expr", "step", "textFormat", "titleFormat"):
            del annotation[field]
    lines = [f"({json.dumps(board)}) satisfies Json<Dashboard>;"]
    for panel in (panel for panel in board["panels"] if panel["type"] in PLUGINS):
        plugin, custom = (
            PLUGINS[panel["type"]],
            panel.get("fieldConfig", {}).get("defaults", {}).get("custom"),
        )
        lines.append(f"({json.dumps(panel['options'])}) satisfies Json<{plugin}.Options>;")
        if custom:
            lines.append(f"({json.dumps(custom)}) satisfies Json<{plugin}.FieldConfig>;")
    return PRELUDE + "\n".join(lines)


def test_the_json_passes_the_published_schema_and_planted_errors_do_not(tmp_path):
    release = SERVICES["grafana"]["image"].split(":")[1].rpartition(".")[0]
    install = [
        program("npm"),
        "install",
        "--silent",
        "--ignore-scripts",
        "--no-audit",
        "--prefix",
        ".",
    ]
    subprocess.run(
        [*install, f"@grafana/schema@~{release}", "typescript@5"], cwd=tmp_path, check=True
    )
    sources = {name: typescript(board) for name, board in BOARDS.items()}
    planted = {
        "wrong_key": ('"refresh": "5s"', '"refesh": "5s"'),
        "wrong_type": ('"h": 8', '"h": "8"'),
        "wrong_option": ('"placement": "bottom"', '"placement": "below"'),
        "wrong_scale": ('"type": "log"', '"type": "logarithmic"'),
    }
    sources |= {name: sources["turbine"].replace(*change) for name, change in planted.items()}
    for name, source in sources.items():
        (tmp_path / f"{name}.ts").write_text(source)
    compiler = [tmp_path / "node_modules/.bin/tsc", "--noEmit", "--strict", "--skipLibCheck"]
    compiler += ["--module", "preserve", "--target", "es2022", *(f"{name}.ts" for name in sources)]
    errors = subprocess.run(compiler, cwd=tmp_path, capture_output=True, text=True).stdout
    assert {name for name in sources if f"{name}.ts(" in errors} == set(planted), errors


@pytest.mark.parametrize("name", BOARDS)
def test_panels_are_described_do_not_overlap_and_use_provisioned_sources(name):
    sources = yaml.safe_load((GRAFANA / "provisioning/datasources/windwatch.yml").read_text())
    provisioned = [{"type": one["type"], "uid": one["uid"]} for one in sources["datasources"]]
    covered = []
    for panel in BOARDS[name]["panels"]:
        assert panel["description"]
        if panel["type"] != "alertlist":
            assert panel["datasource"] in provisioned
        if panel["type"] == "timeseries":
            assert panel["fieldConfig"]["defaults"]["unit"]
        x, y, width, height = (panel["gridPos"][side] for side in "xywh")
        assert x + width <= 24
        covered += [(x + across, y + down) for across in range(width) for down in range(height)]
    assert len(covered) == len(set(covered))


def test_a_visitor_lands_on_the_fleet_read_only_and_can_reach_a_turbine():
    grafana = SERVICES["grafana"]
    (provider,) = yaml.safe_load((GRAFANA / "provisioning/dashboards/windwatch.yml").read_text())[
        "providers"
    ]
    folder = provider["options"]["path"]
    assert f"./dashboards/grafana/dashboards:{folder}:ro" in grafana["volumes"]
    assert (
        grafana["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
        == f"{folder}/fleet.json"
    )
    assert grafana["environment"]["GF_AUTH_ANONYMOUS_ORG_ROLE"] == "Viewer"
    (variable,) = BOARDS["turbine"]["templating"]["list"]
    assert f"/d/{BOARDS['turbine']['uid']}?var-{variable['name']}=" in json.dumps(BOARDS["fleet"])


def panel(board, title):
    (found,) = (one for one in BOARDS[board]["panels"] if one["title"] == title)
    return found


def test_firing_alerts_name_their_turbines_on_the_first_screen():
    alerts = panel("fleet", "Firing alerts")
    assert alerts["options"]["showInstances"] is True
    assert alerts["gridPos"]["y"] <= 4


@pytest.mark.parametrize("name", BOARDS)
def test_links_encode_a_turbines_name_and_hide_in_no_menu(name):
    text = json.dumps(BOARDS[name])
    for url in re.findall(r'"url": "([^"]*)"', text):
        for variable in re.findall(r"\$\{([^}]*)\}", url):
            assert variable.endswith(":percentencode") or variable == "__url_time_range"
    assert "inControlsMenu" not in text


@pytest.mark.parametrize("title", ["Cases", "Watches", "Unscored turbines", "Stops in wind"])
def test_a_panel_leads_to_the_turbines_live_page(title):
    (published,) = SERVICES["worker"]["ports"]
    page = f"http://{published.rpartition(':')[0]}/#id=${{__data.fields.turbine:percentencode}}"
    assert page in json.dumps(panel("fleet", title)["fieldConfig"]["overrides"])


def test_grafana_keeps_the_plugins_of_its_image():
    assert SERVICES["grafana"]["environment"]["GF_PLUGINS_PREINSTALL_AUTO_UPDATE"] == "false"
