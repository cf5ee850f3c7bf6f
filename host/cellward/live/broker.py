"""An MQTT broker's URL. No message quotes it: a slip could put the password in any part."""

import os
import re
from dataclasses import dataclass, field
from urllib.parse import unquote, unquote_to_bytes

from cellward.errors import InputError

PORTS = {"mqtt": 1883, "mqtts": 8883}
PASSWORD_VARIABLE = "CELLWARD_MQTT_PASSWORD"
FORM = "Write it as mqtt://[USER:PASSWORD@]HOST[:PORT][/NAME], or with mqtts:// for TLS."
PLACE = re.compile(r"(?:\[(?P<ipv6>[0-9a-fA-F:.]+)\]|(?P<host>[\w.-]+))(?::(?P<port>.*))?")
# What Home Assistant allows in a discovery topic.
NAME = re.compile(r"[a-zA-Z0-9_-]{0,40}")


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: bool
    # Of the pack; empty if the URL gives none.
    name: str
    user: str = field(repr=False)
    password: bytes | None = field(repr=False)

    @property
    def place(self) -> str:
        """Safe to show."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def parse_broker(url: str) -> Broker:
    scheme, _, rest = url.strip().partition("://")
    scheme = scheme.lower()
    if scheme not in PORTS:
        raise _wrong("The URL does not begin with mqtt:// or mqtts://.")
    # Not by urlsplit: passwords are pasted as they are, with any of / ? # @ in them.
    login, _, rest = rest.rpartition("@")
    user, colon, written = login.partition(":")
    address, _, name = rest.rstrip("/").partition("/")
    place = PLACE.fullmatch(address)
    if not place:
        raise _wrong("The URL has no usable host.")
    port = str(PORTS[scheme]) if place["port"] is None else place["port"]
    if not (re.fullmatch("[0-9]{1,5}", port) and 0 < int(port) < 65_536):
        raise _wrong("The URL's port is not a number from 1 to 65535.")
    if not NAME.fullmatch(name):
        raise _wrong("The pack's name in the URL may have up to 40 of a-z, A-Z, 0-9, _ and -.")
    if login and not user:
        raise _wrong("The URL has a password but no user.")
    password = unquote_to_bytes(os.fsencode(written)) if colon else None
    if user and password is None and PASSWORD_VARIABLE in os.environ:
        password = os.fsencode(os.environ[PASSWORD_VARIABLE])
    host = place["ipv6"] or place["host"]
    return Broker(host, int(port), scheme == "mqtts", name, unquote(os.fsencode(user)), password)


def _wrong(problem: str) -> InputError:
    return InputError("--mqtt", problem, FORM)
