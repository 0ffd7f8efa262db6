"""Where a stream comes from, and the account for it."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote, urlsplit

from pod_engine.errors import InputError

USER_VARIABLE, PASSWORD_VARIABLE = "PODIUM_NTRIP_USER", "PODIUM_NTRIP_PASSWORD"
_DEFAULT_PORTS = {"ntrip": 2101, "ntrip+tls": 443, "tcp": None}
_FORMS = "Write ntrip://HOST:PORT/MOUNT, ntrip+tls://HOST:PORT/MOUNT, tcp://HOST:PORT or a file."


@dataclass(frozen=True)
class Address:
    """A stream on the network. It holds no password, so it may be shown and stored."""

    scheme: str
    host: str
    port: int
    mount: str = ""
    user: str = ""

    def __str__(self) -> str:
        return f"{self.scheme}://{self.server}{f'/{self.mount}' if self.mount else ''}"

    @property
    def server(self) -> str:
        """The host and the port, as a URL has them."""
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def password_variable(self) -> str:
        """The name of the variable with its password: the user's own one, if that is set."""
        of_user = f"{PASSWORD_VARIABLE}_{re.sub(r'[^A-Z0-9]', '_', self.user.upper())}"
        return of_user if of_user in os.environ else PASSWORD_VARIABLE


def parse_address(text: str) -> Address | Path:
    """Return a network address, or the path of a file that may grow. Raises InputError.

    No message quotes the text, since someone may have put a password into it.
    """
    if "://" not in text:
        return Path(text)
    try:
        parts = urlsplit(text)
        scheme, port = parts.scheme.lower(), parts.port or _DEFAULT_PORTS[parts.scheme.lower()]
        host = (parts.hostname or "").encode("idna").decode()
    except (ValueError, KeyError):
        raise InputError(f"This is not a stream's address. {_FORMS}") from None
    if parts.password is not None:
        raise InputError(
            "A password in an address would be seen by every user of this machine. "
            f"Write ntrip://USER@HOST:PORT/MOUNT, and put it into {PASSWORD_VARIABLE}."
        )
    mount = parts.path.removeprefix("/")
    well_formed = re.fullmatch(r"[\w.:-]+", host) and re.fullmatch(r"[\w.+~-]*", mount, re.ASCII)
    if not (well_formed and port and scheme in _DEFAULT_PORTS) or bool(mount) == (scheme == "tcp"):
        raise InputError(f"This is not a stream's address. {_FORMS}")
    user = unquote(parts.username or "") or os.environ.get(USER_VARIABLE, "")
    return Address(scheme, host, port, mount, user if mount else "")
