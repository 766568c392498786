"""Lists a compose service's replicas for Prometheus. Usage: discover.py NAME:PORT FILE

Compose gives each replica an address under the service's name.
"""

import json
import signal
import socket
import sys
import time
from pathlib import Path

_INTERVAL = 5  # seconds, as often as Prometheus scrapes


def replicas(name: str, port: str) -> list[str]:
    try:
        _, _, addresses = socket.gethostbyname_ex(name)
    except OSError:  # none is running, which WindwatchPartitionsUnowned reports
        return []
    return [f"{address}:{port}" for address in sorted(set(addresses))]


def keep_listing(name: str, port: str, file: Path) -> None:
    draft = file.with_suffix(".draft")  # Prometheus must not read half a file
    try:
        while True:
            draft.write_text(json.dumps([{"targets": replicas(name, port)}]))
            draft.replace(file)
            time.sleep(_INTERVAL)
    finally:
        file.unlink(missing_ok=True)


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    service, _, service_port = sys.argv[1].rpartition(":")
    keep_listing(service, service_port, Path(sys.argv[2]))
