"""Passwords and certificates for the broker, and why a connection with them failed."""

import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path

from advisor.errors import InputError
from advisor.service.certificates import load_identity
from advisor.service.failures import Failure
from advisor.settings.service import Address, MqttSettings

_MAX_PASSWORD_BYTES = 65_535
# The return codes "bad user name or password" and "not authorized", as paho numbers them.
_LOGIN_REFUSED = (134, 135)


@dataclass(frozen=True)
class Credentials:
    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None


@dataclass(frozen=True)
class Login:
    broker: Address
    username: str | None
    credentials: Credentials


def read_credentials(settings: MqttSettings, broker: Address, plant_file: Path) -> Credentials:
    """Raises `InputError`. It names keys, never values: a secret may be in the wrong key."""
    try:
        folder = plant_file.parent
        return Credentials(_password(settings, folder), _context(settings, broker, folder))
    except InputError as error:
        raise InputError(f"{plant_file}: mqtt.{error}") from None


def _password(settings: MqttSettings, folder: Path) -> str | None:
    if settings.password_env:
        key, secret = "password_env", os.fsencode(os.environ.get(settings.password_env, ""))
    elif settings.password_file:
        try:
            with (folder / settings.password_file).open("rb") as file:
                key, secret = "password_file", file.read(_MAX_PASSWORD_BYTES + 3).rstrip(b"\r\n")
        except OSError as error:
            raise InputError(f"password_file: cannot be read: {error.strerror}") from None
    else:
        return None
    if not secret:
        raise InputError(f"{key}: what it names is empty or not set")
    if len(secret) > _MAX_PASSWORD_BYTES:
        raise InputError(f"{key}: the password is over {_MAX_PASSWORD_BYTES:,} bytes")
    try:
        return secret.decode("utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{key}: the password is not UTF-8") from None


def _context(settings: MqttSettings, broker: Address, folder: Path) -> ssl.SSLContext | None:
    ca, cert, key = (
        name and folder / name for name in (settings.ca_file, settings.cert_file, settings.key_file)
    )
    if not broker.tls:
        if ca or cert:
            raise InputError("broker: certificates are given, so it must start with mqtts://")
        return None
    try:
        context = ssl.create_default_context(cafile=ca)
    except ssl.SSLError:
        raise InputError("ca_file: not valid PEM") from None
    except OSError as error:
        raise InputError(f"ca_file: cannot be read: {error.strerror}") from None
    if cert:
        load_identity(context, cert, key or None)
    return context


def explain_failure(error: BaseException, code: int | None, tls: bool) -> tuple[Failure, str]:
    """Why a connection was not made. `code` is the broker's answer, if it gave one."""
    if code in _LOGIN_REFUSED:
        return Failure.LOGIN, "the broker refused the login: wrong or missing user name or password"
    if isinstance(error, ssl.SSLCertVerificationError):
        cause = f"the broker's certificate is not trusted: {error.verify_message}"
        return Failure.CERTIFICATE, cause
    if tls and isinstance(error, (ConnectionResetError, BrokenPipeError, ssl.SSLEOFError)):
        cause = "the broker hung up in the handshake: is this the TLS port?"
        return Failure.CERTIFICATE, f"{cause} Does it accept the client certificate?"
    if isinstance(error, ssl.SSLError):
        reason = (getattr(error, "reason", None) or "failed").lower().replace("_", " ")
        if "alert" in reason and any(sign in reason for sign in ("certif", " ca", "decrypt")):
            return Failure.CERTIFICATE, f"the broker refused the client certificate: {reason}"
        return Failure.CERTIFICATE, f"no TLS connection: {reason}; is this the TLS port?"
    if code is not None:
        return Failure.REFUSED, f"the broker refused the connection: {error}"
    return Failure.NETWORK, getattr(error, "strerror", None) or str(error)
