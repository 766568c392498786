"""Where a broker is, and how to get in."""

import os
import ssl
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Self, TypeAlias
from urllib.parse import unquote, urlsplit

from monitors.errors import InputError, one_of

File: TypeAlias = str | PathLike[str]

PASSWORD_VARIABLE = "WINDWATCH_PASSWORD"
_PORTS = {"mqtt": 1883, "mqtts": 8883, "nats": 4222, "tls": 4222}
MQTT_3, MQTT_5 = 4, 5  # 3.1.1 and 5, as they are numbered on the wire
_VERSIONS = {"3.1.1": MQTT_3, "5": MQTT_5}
_SECURE = {"mqtt": "mqtts", "nats": "tls"}


@dataclass(frozen=True)
class Access:
    """Each field is the command-line option, and the key under `[broker]`, of that name."""

    username: str | None = None
    password_file: File | None = None
    password_env: str | None = None
    ca_file: File | None = None
    cert_file: File | None = None
    key_file: File | None = None
    mqtt_version: str | None = None

    def password(self) -> str | None:
        if self.password_file:
            try:
                return Path(self.password_file).read_text(encoding="utf-8-sig").rstrip("\r\n")
            except (OSError, UnicodeError) as error:
                cause = getattr(error, "strerror", "it is not UTF-8")
                raise InputError(
                    f"Cannot read the password in {self.password_file}: {cause}."
                ) from None
        if self.password_env and self.password_env not in os.environ:
            raise InputError(f"The environment has no {self.password_env}. Set it to the password.")
        return os.environ.get(self.password_env or PASSWORD_VARIABLE)

    def tls(self) -> ssl.SSLContext:
        def refuse() -> bytes:  # OpenSSL would ask on the terminal
            raise InputError(f"The key {self.key_file or self.cert_file} is encrypted. Decrypt it.")

        files = self.ca_file
        try:
            context = ssl.create_default_context(cafile=self.ca_file and os.fspath(self.ca_file))
            # Python 3.13 turns this on, and it refuses most home-made authorities.
            context.verify_flags &= ~ssl.VERIFY_X509_STRICT
            if self.cert_file:
                files = f"{self.cert_file} with its key"
                context.load_cert_chain(self.cert_file, self.key_file, refuse)
        except OSError as error:
            raise InputError(f"Cannot load the certificate {files}: {error.strerror}.") from None
        return context


@dataclass(frozen=True)
class BrokerAddress:
    host: str
    port: int
    username: str | None = field(default=None, repr=False)
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = field(default=None, repr=False)
    # In the order of trial. Only MQTT 5 lets a broker say that it refuses a message.
    versions: tuple[int, ...] = field(default=(MQTT_5, MQTT_3), repr=False)
    protocol: str = field(default="mqtt", repr=False)  # or "nats"

    @classmethod
    def parse(cls, url: str, access: Access | None = None) -> Self:
        """
        >>> BrokerAddress.parse("mqtt://127.0.0.1")
        BrokerAddress(host='127.0.0.1', port=1883)
        """
        first, *others = cls.parse_nodes(url, access)
        if others or first.protocol != "mqtt":
            raise InputError(
                f"`broker` is {url!r}. Give one MQTT address, such as a NATS node's MQTT port."
            )
        return first

    @classmethod
    def parse_nodes(cls, urls: str, access: Access | None = None) -> list[Self]:
        """An MQTT broker, or the nodes of a NATS cluster with commas between them."""
        if any(":" in url.rpartition("@")[0] for url in urls.split("://")):
            raise InputError(
                "The broker's URL holds a password, which any user of this machine could see. "
                f"Put it in {PASSWORD_VARIABLE} or a `password_file`."
            )
        nodes = [cls._parse(url.strip(), access or Access()) for url in urls.split(",")]
        if len(nodes) > 1 and any(node.protocol != "nats" for node in nodes):
            raise InputError(f"`broker` is {urls!r}. Only nats:// or tls:// nodes can be listed.")
        return nodes

    @classmethod
    def _parse(cls, url: str, access: Access) -> Self:
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            host, port = parts.hostname, parts.port or _PORTS[parts.scheme]
            if not host or parts.path.strip("/") or parts.scheme not in _PORTS:
                raise ValueError
            host.encode("idna")
        except (KeyError, ValueError):
            raise InputError(
                f"`broker` is {url!r}. Write it like mqtt://127.0.0.1:1883, or mqtts:// for TLS."
            ) from None
        secure = parts.scheme in _SECURE.values()
        if not secure and (access.ca_file or access.cert_file or access.key_file):
            raise InputError(
                f"Certificates are for TLS. Start the broker's URL with {_SECURE[parts.scheme]}://."
            )
        username = access.username or (parts.username and unquote(parts.username))
        if not username and (access.password_file or access.password_env):
            raise InputError("A password needs a `username`.")
        versions: tuple[int, ...] = (MQTT_5, MQTT_3)
        if access.mqtt_version:
            versions = (_VERSIONS[one_of("`mqtt_version`", access.mqtt_version, list(_VERSIONS))],)
        password = access.password() if username else None
        tls = access.tls() if secure else None
        protocol = "mqtt" if parts.scheme.startswith("mqtt") else "nats"
        return cls(host, port, username, password, tls, versions, protocol)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{_SECURE[self.protocol] if self.tls else self.protocol}://{host}:{self.port}"

    @property
    def advice(self) -> str:
        """For a broker that hangs up without a word."""
        if self.tls:
            return "Check that this port speaks TLS, and whether it wants another `cert_file`."
        return "If this port speaks TLS, start the URL with mqtts://."
