"""Getting in: which version of MQTT to speak, and what a broker's refusal means."""

import ssl
from collections.abc import Awaitable, Callable
from typing import TypeVar

from paho.mqtt.reasoncodes import ReasonCode

from monitors.errors import ServiceError
from stream.tasks import require_selector_loop
from stream.transports.address import BrokerAddress

T = TypeVar("T")

KEEPALIVE = 30  # seconds
HANDSHAKE_TIMEOUT = 10  # seconds

_UNSUPPORTED_VERSION = "Unsupported protocol version"
# Any other refusal may pass, as "Server busy" and "Connection rate exceeded" do.
_LASTING_REFUSALS = {
    "Bad user name or password": "Check `username` and its password.",
    "Not authorized": "Check `username` and its password.",
    "Bad authentication method": "Windwatch signs in with a password or a certificate.",
    "Banned": "Ask the broker's administrator to lift the ban.",
    "Client identifier not valid": "Allow client identifiers that start with windwatch-.",
    "Server moved": "Give its new address as `broker`.",
}


class RefusedError(ServiceError):
    """The broker said no, and asking again will not help."""


class BusyError(ConnectionError):
    """The broker said no, for a reason that may pass."""


class HungUpError(ConnectionError):
    """Something is listening there, but it ended the connection before answering."""


class _VersionError(HungUpError):
    """The broker does not speak the version of MQTT that was tried."""


def refusal(address: BrokerAddress, code: ReasonCode) -> Exception:
    """The error for a CONNACK that says no. It is an OSError if trying again may help."""
    if str(code) == _UNSUPPORTED_VERSION:
        return _VersionError(str(code))
    if advice := _LASTING_REFUSALS.get(str(code)):
        return RefusedError(f"{address} refused the connection: {code}. {advice}")
    return BusyError(f"it refuses for now: {code}")


async def negotiate(address: BrokerAddress, attempt: Callable[[int], Awaitable[T]]) -> T:
    """Try each version of MQTT that the address allows, until one is answered.

    A broker that lacks a version may say so, hang up, or stay silent.
    """
    require_selector_loop()
    *preferred, last = address.versions
    for version in preferred:
        try:
            return await _attempt(address, attempt(version))
        except (HungUpError, TimeoutError):
            continue
    try:
        return await _attempt(address, attempt(last))
    except _VersionError:
        raise RefusedError(
            f"{address} refused this version of MQTT. Leave out `mqtt_version`, or give another."
        ) from None


def cause_of(error: OSError) -> str:
    return error.strerror or str(error) or "no answer"


async def _attempt(address: BrokerAddress, handshake: Awaitable[T]) -> T:
    try:
        return await handshake
    except ssl.SSLCertVerificationError as error:
        cause = f"{address} has a certificate that fails ({error.verify_message})"
        raise RefusedError(f"{cause}. Check `ca_file` and the host's name.") from None
    except (ssl.SSLError, ConnectionResetError, ConnectionAbortedError, BrokenPipeError) as error:
        raise HungUpError(str(error)) from None
