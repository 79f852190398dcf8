"""Posting alerts to an address. It may hold a secret, so no message names any part of it."""

import base64
import email.utils
import http.client
import math
import os
import ssl
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import quote, unquote, urlsplit

from msindex.errors import InputError
from msindex.watching.alert import Alert, as_json
from msindex.watching.notices import Tell

AUTHORIZATION = "MSINDEX_WEBHOOK_AUTHORIZATION"
TIMEOUT_SECONDS = 10
PATIENCE_SECONDS = 60  # for one alert, in a run that would end by itself
FIRST_PAUSE_SECONDS = 0.5
_LONGEST_PAUSE_SECONDS = 60
_LONGEST_ASKED_SECONDS = 3600  # that a Retry-After can make it wait
_PASSING_STATUSES = (408, 429, *range(500, 600))
_REDIRECTS = range(300, 400)


class Stopped(Exception):
    """The watcher was asked to stop while an alert was not delivered."""


class _Failure(NamedTuple):
    cause: str
    may_pass: bool
    asked_seconds: float = 0  # by Retry-After


def _opener() -> urllib.request.OpenerDirector:
    """An opener without a handler for redirects, which could lead the authorization anywhere."""
    opener = urllib.request.OpenerDirector()
    opener.add_handler(urllib.request.ProxyHandler())
    opener.add_handler(urllib.request.HTTPHandler())
    opener.add_handler(urllib.request.HTTPSHandler())
    opener.add_handler(urllib.request.HTTPDefaultErrorHandler())
    opener.add_handler(urllib.request.HTTPErrorProcessor())
    opener.add_handler(urllib.request.UnknownHandler())
    return opener


def _seconds_asked(retry_after: str | None) -> float:
    with suppress(TypeError, ValueError):
        if math.isfinite(seconds := float(retry_after or "")):
            return seconds
    with suppress(TypeError, ValueError, OverflowError):
        return email.utils.parsedate_to_datetime(retry_after or "").timestamp() - time.time()
    return 0


def _failure_of(error: BaseException) -> _Failure:
    """Why a post failed, in our own words or the system's, since a library's may quote the
    address."""
    if isinstance(error, urllib.error.HTTPError):
        cause = f"it answered {error.code} {http.client.responses.get(error.code, '')}".strip()
        cause += ", and a redirect is not followed" * (error.code in _REDIRECTS)
        asked = _seconds_asked(error.headers.get("Retry-After"))
        return _Failure(cause, error.code in _PASSING_STATUSES, asked)
    if isinstance(error, urllib.error.URLError) and isinstance(error.reason, BaseException):
        error = error.reason
    if isinstance(error, TimeoutError):
        return _Failure(f"it did not answer within {TIMEOUT_SECONDS:g} s", True)
    if isinstance(error, ssl.SSLEOFError | http.client.RemoteDisconnected):
        return _Failure("it closed the connection", True)
    if isinstance(error, ssl.SSLError):
        return _Failure(f"no secure connection can be made: {error.reason}", False)
    if isinstance(error, OSError):
        return _Failure(f"it cannot be reached: {error.strerror or type(error).__name__}", True)
    return _Failure(f"its answer or its address is not valid: {type(error).__name__}", False)


def _split_address(url: str) -> tuple[str, str | None]:
    """The address without a user and a password, and those as an authorization."""
    with suppress(ValueError):
        parts = urlsplit(url.strip())
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            user, _, host = parts.netloc.rpartition("@")
            path, query = (quote(one, safe="%/:=&?~+!$,;@()*[]") for one in parts[2:4])
            address = parts._replace(netloc=host, path=path, query=query, fragment="").geturl()
            secret = base64.b64encode(unquote(user if ":" in user else f"{user}:").encode())
            return address, f"Basic {secret.decode()}" if user else None
    raise InputError("--webhook must be an address that starts with http:// or https://.")


class Webhook:
    def __init__(
        self, url: str, is_patient: bool, tell: Tell, pause: Callable[[float], bool]
    ) -> None:
        """One that `is_patient` never gives up. `pause` waits for some seconds, and returns whether
        the watcher was asked to stop."""
        self._address, in_address = _split_address(url)
        self._headers = {"Content-Type": "application/json", "User-Agent": "msindex"}
        if authorization := os.environ.get(AUTHORIZATION, "").strip() or in_address:
            if not (authorization.isascii() and authorization.isprintable()):
                raise InputError(f"{AUTHORIZATION} must be one line of ASCII.")
            self._headers["Authorization"] = authorization
        self._is_patient = is_patient
        self._tell = tell
        self._pause = pause
        self._opener = _opener()

    def _attempt(self, alert: Alert) -> _Failure | None:
        headers = self._headers | {"Idempotency-Key": alert.id}
        try:
            request = urllib.request.Request(self._address, as_json(alert).encode(), headers)
            self._opener.open(request, timeout=TIMEOUT_SECONDS).close()
        except (OSError, ValueError, http.client.HTTPException) as error:
            if isinstance(error, urllib.error.HTTPError):
                error.close()
            return _failure_of(error)
        return None

    def post(self, alert: Alert) -> None:
        """It returns once the alert has got a 2xx."""
        deadline = time.monotonic() + (math.inf if self._is_patient else PATIENCE_SECONDS)
        pause = FIRST_PAUSE_SECONDS
        told: set[str] = set()
        while failure := self._attempt(alert):
            problem = f"The webhook has not taken alert {alert.id}: {failure.cause}."
            left = deadline - time.monotonic()
            asked = min(failure.asked_seconds, _LONGEST_ASKED_SECONDS)
            if not failure.may_pass or left <= max(asked, 0):
                raise InputError(f"{problem} With --state, the next run posts it again.")
            if failure.cause not in told:
                told.add(failure.cause)
                self._tell("warning", f"{problem} It is tried again, and later rows wait.")
            if self._pause(min(max(pause, asked), left)):
                raise Stopped(problem)
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
        if told:
            self._tell("note", "The webhook takes alerts again.")
