"""Runs the services of docker-compose.yml as local processes.

Commands, configuration files and health checks are the shipped ones. Only two things are
translated: a path inside a container, and a service's address. Compose's name server is not here,
so a list of addresses stands in for Prometheus' discovery of the cluster's workers.
"""

import re
import shutil
import subprocess

import yaml

from stream.transports.trial_broker import free_port
from tests.support.processes import ROOT, as_this_user, get, program, wait_for

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
SERVICES = COMPOSE["services"]
_PORTS = ("1883", "9090", "9093", "9095", "9108")
_ENTRY_POINTS = {
    "prometheus": ("prometheus",),
    "alertmanager": ("prometheus-alertmanager", "alertmanager"),
}


class Stack:
    def __init__(self, folder, processes, replicas=()):
        self.folder, self.processes = folder, processes
        self.ports = {port: free_port() for port in _PORTS}
        self._mounts = {}
        for service in SERVICES.values():
            for volume in service.get("volumes", []) if "profiles" not in service else []:
                source, target, *_ = volume.split(":")
                self._mounts[target] = source
        for target, source in self._mounts.items():
            local = self.path(target)
            if (ROOT / source).is_file():
                local.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(ROOT / source, local)
            elif source.startswith("./"):
                shutil.copytree(ROOT / source, local, ignore=shutil.ignore_patterns("*.model"))
            else:
                local.mkdir(parents=True)
        for file in [*folder.rglob("*.yml"), *folder.rglob("*.conf")]:
            user = as_this_user() if file.suffix == ".conf" else ""
            file.write_text(self._translate(file.read_text()) + user)
        settings = yaml.safe_load(self.path("/etc/prometheus/prometheus.yml").read_text())
        for job in settings["scrape_configs"]:
            if job.pop("dns_sd_configs", None):
                job["static_configs"] = [{"targets": [f"127.0.0.1:{port}" for port in replicas]}]
        self.path("/etc/prometheus/prometheus.yml").write_text(yaml.safe_dump(settings))

    def path(self, inside):
        return self.folder / inside.lstrip("/")

    def command(self, service):
        words = [self._translate(word) for word in SERVICES[service]["command"]]
        if service in _ENTRY_POINTS:
            return [program(*_ENTRY_POINTS[service]), *words]
        return [program(words[0]), *words[1:]]

    def up(self, *services):
        """Start services after what they depend on, and wait as compose would."""
        for service in services:
            self.up(*SERVICES[service].get("depends_on", {}))
            if (self.folder / f"{service}.up").exists():
                continue
            self.path(f"{service}.up").touch()
            process = self.processes.start(service, *self.command(service))
            if "healthcheck" in SERVICES[service]:
                wait_for(lambda service=service: self._healthy(service), service)
            elif "restart" not in SERVICES[service]:
                assert process.wait(120) == 0

    def get(self, port, path):
        return get(self.ports[port], path)

    def _healthy(self, service):
        _, name, *words = map(self._translate, SERVICES[service]["healthcheck"]["test"])
        return subprocess.run([program(name), *words], capture_output=True).returncode == 0

    def _translate(self, text):
        ports, hosts = "|".join(_PORTS), "|".join(SERVICES)
        mounts = "|".join(map(re.escape, self._mounts))
        text = re.sub(rf"\b({hosts}):(?=({ports})\b)", "127.0.0.1:", text)
        text = re.sub(rf"\b({ports})\b", lambda match: str(self.ports[match[0]]), text)
        text = re.sub(rf"(?<![\w./])({mounts})\b", lambda match: str(self.path(match[0])), text)
        return text.replace("0.0.0.0", "127.0.0.1")
