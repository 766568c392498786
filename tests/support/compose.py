"""Runs the services of docker-compose.yml as local processes.

Commands, environments, configuration files and health checks are the shipped ones. Only two things
are translated: a path inside a container, and a service's address. Compose's name server is not
here, so a list of addresses stands in for the discovery of the cluster's workers.
"""

import json
import re
import shutil
import subprocess

import yaml

from stream.transports.trial_broker import free_port
from tests.support.processes import ROOT, as_this_user, get, program, wait_for

_PORTS = ("1883", "9090", "9093", "9095", "9108")
_ENTRY_POINTS = {
    "prometheus": ("prometheus",),
    "alertmanager": ("prometheus-alertmanager", "alertmanager"),
}


def read_compose(*files, **settings):
    """The files laid over each other, with their variables filled in, by Compose's rules."""

    def fill(match):
        if match[0] == "$$":
            return "$"
        name, operator, fallback = match.groups()
        assert settings.get(name) or operator == "-", fallback
        return str(settings.get(name) or fallback)

    project = {}
    for file in files:
        text = re.sub(r"\$\$|\$\{(\w+):([-?])([^}]*)\}", fill, (ROOT / file).read_text())
        project = _merged(project, yaml.safe_load(text))
    return project


def _merged(base, overlay, key=None):
    if isinstance(base, dict) and isinstance(overlay, dict):
        return base | {name: _merged(base.get(name), one, name) for name, one in overlay.items()}
    if key == "volumes" and base:
        return list({volume.split(":")[1]: volume for volume in [*base, *overlay]}.values())
    return overlay


COMPOSE = read_compose("docker-compose.yml")
SERVICES = COMPOSE["services"]


class Stack:
    def __init__(self, folder, processes, replicas=(), services=SERVICES):
        self.folder, self.processes = folder, processes
        self.services = {name: one for name, one in services.items() if "profiles" not in one}
        self.ports = {port: free_port() for port in _PORTS}
        self._mounts = {}
        for service in self.services.values():
            for volume in service.get("volumes", []):
                source, target, *_ = volume.split(":")
                self._mounts[target] = source
        for target, source in self._mounts.items():
            local = self.path(target)
            if (ROOT / source).is_file():
                local.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(ROOT / source, local)
            elif source.startswith("./"):
                private = shutil.ignore_patterns("*.model", "receivers.yml")
                shutil.copytree(ROOT / source, local, ignore=private)
            elif source.startswith("/"):
                shutil.copytree(source, local)
            else:
                local.mkdir(parents=True)
        for file in [*folder.rglob("*.yml"), *folder.rglob("*.conf")]:
            user = as_this_user() if file.suffix == ".conf" else ""
            file.write_text(self._translate(file.read_text()) + user)
        if replicas:
            targets = [{"targets": [f"127.0.0.1:{port}" for port in replicas]}]
            self.path("/targets/cluster.json").write_text(json.dumps(targets))

    def path(self, inside):
        return self.folder / inside.lstrip("/")

    def command(self, service):
        words = [self._translate(word) for word in self.services[service]["command"]]
        if service not in _ENTRY_POINTS:
            return [program(words[0]), *words[1:]]
        wrapper = self.services[service].get("entrypoint", [service])[:-1]
        return [*map(self._translate, wrapper), program(*_ENTRY_POINTS[service]), *words]

    def up(self, *services):
        """Start services after what they depend on, and wait as compose would."""
        for name in services:
            service = self.services[name]
            for other, need in service.get("depends_on", {}).items():
                if other in self.services or need.get("required", True):
                    self.up(other)
            if self.path(f"{name}.up").exists():
                continue
            self.path(f"{name}.up").touch()
            environment = service.get("environment", {})
            variables = [f"{key}={value}" for key, value in environment.items() if value]
            process = self.processes.start(name, "env", *variables, *self.command(name))
            if "healthcheck" in service:
                wait_for(lambda name=name: self._healthy(name), name)
            elif "restart" not in service:
                assert process.wait(240) == 0

    def get(self, port, path):
        return get(self.ports[port], path)

    def _healthy(self, service):
        _, name, *words = map(self._translate, self.services[service]["healthcheck"]["test"])
        return subprocess.run([program(name), *words], capture_output=True).returncode == 0

    def _translate(self, text):
        ports, hosts = "|".join(_PORTS), "|".join(SERVICES)
        mounts = "|".join(map(re.escape, self._mounts))
        text = re.sub(rf"\b({hosts}):(?=({ports})\b)", "127.0.0.1:", text)
        text = re.sub(rf"\b({ports})\b", lambda match: str(self.ports[match[0]]), text)
        text = re.sub(rf"(?<![\w./])({mounts})\b", lambda match: str(self.path(match[0])), text)
        return text.replace("0.0.0.0", "127.0.0.1")
