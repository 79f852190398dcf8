"""Posting alerts to an address. It may hold a secret, so no message names any part of it."""

import asyncio
import email.utils
import math
import os
import ssl
import time
from contextlib import suppress
from datetime import UTC
from typing import NamedTuple

import httpx

from msindex.errors import InputError
from msindex.monitor.notices import Tell, without_secrets
from msindex.monitor.stopping import LOOK_SECONDS, Stop, Stopped
from msindex.watching.alert import Alert, as_json

AUTHORIZATION = "MSINDEX_WEBHOOK_AUTHORIZATION"
TIMEOUT_SECONDS = 10  # for the whole answer
PATIENCE_SECONDS = 60  # for one alert, in a run that would end by itself
FIRST_PAUSE_SECONDS = 0.5
_LONGEST_PAUSE_SECONDS = 60
_LONGEST_ASKED_SECONDS = 3600  # that a Retry-After can make it wait
_PARTING_SECONDS = 1  # that an answer may still take once the watcher is asked to stop
_REASON_BYTES = 1000
_PASSING_STATUSES = (408, 409, 429, *range(500, 600))
_REFUSING_STATUSES = (400, 413, 422)  # the fault lies with this alert, and not with the next


class _Failure(NamedTuple):
    cause: str
    may_pass: bool = True
    asked_seconds: float = 0  # by Retry-After
    is_refusal: bool = False


def _seconds_asked(retry_after: str) -> float:
    with suppress(ValueError):
        if math.isfinite(seconds := float(retry_after)):
            return seconds
    with suppress(ValueError, OverflowError):
        date = email.utils.parsedate_to_datetime(retry_after)
        return date.replace(tzinfo=date.tzinfo or UTC).timestamp() - time.time()
    return 0


def _failure_of(error: Exception) -> _Failure:
    """Why a post got no answer, in the system's words, since a library's may quote the address."""
    root: BaseException = error
    while (earlier := root.__cause__ or root.__context__) and not isinstance(root, ssl.SSLError):
        root = earlier
    if isinstance(root, ssl.SSLError) and not isinstance(
        root, ssl.SSLEOFError | ssl.SSLWantReadError
    ):
        return _Failure(f"no secure connection can be made: {root.reason}", may_pass=False)
    if isinstance(error, httpx.ConnectError | httpx.ProxyError):
        number = getattr(root, "errno", None) or 0
        detail = os.strerror(number) if number > 0 else getattr(root, "strerror", None)
        return _Failure(f"it cannot be reached: {detail or type(error).__name__}")
    return _Failure("it closed the connection, or its answer is not HTTP")


def _address(url: str) -> httpx.URL:
    with suppress(httpx.InvalidURL, ValueError):
        address = httpx.URL(url.strip())
        if address.scheme in ("http", "https") and address.host and address.port != 0:
            if (address.port or 0) < 1 << 16:
                return address
    raise InputError("--webhook must be an address that starts with http:// or https://.")


class Webhook:
    name = "the webhook"

    def __init__(self, url: str, is_patient: bool, tell: Tell, stop: Stop) -> None:
        """One that `is_patient` waits for the receiver however long that is down."""
        self._address = _address(url)
        self._headers = {
            "Content-Type": "application/json",
            "User-Agent": "msindex",
            "Accept-Encoding": "identity",
        }
        if authorization := os.environ.get(AUTHORIZATION, "").strip():
            if not (authorization.isascii() and authorization.isprintable()):
                raise InputError(f"{AUTHORIZATION} must be one line of ASCII.")
            self._headers["Authorization"] = authorization
            self._address = self._address.copy_with(userinfo=b"")
        self._secrets = f"{url} {authorization}"
        self._is_patient = is_patient
        self._tell = tell
        self._stop = stop
        self._certificates = ssl.create_default_context()  # the system's own
        self.given_up = 0  # alerts that the receiver has refused

    async def _exchange(self, body: str, key: str) -> _Failure | None:
        """A redirect is not followed, since it could lead the authorization anywhere."""
        headers = self._headers | {"Idempotency-Key": key}
        async with (
            httpx.AsyncClient(verify=self._certificates, timeout=None) as client,
            client.stream("POST", self._address, content=body, headers=headers) as answer,
        ):
            if answer.is_success:
                return None
            status = answer.status_code
            cause = f"it answered {status} {httpx.codes.get_reason_phrase(status)}".strip()
            if status in _REFUSING_STATUSES:
                return _Failure(cause + await self._reason(answer), False, is_refusal=True)
            if answer.is_redirect:
                cause += ", and a redirect is not followed"
            asked = _seconds_asked(answer.headers.get("Retry-After", ""))
            return _Failure(cause, status in _PASSING_STATUSES, asked)

    async def _reason(self, answer: httpx.Response) -> str:
        start = b""
        with suppress(TimeoutError, httpx.HTTPError):
            async with asyncio.timeout(_PARTING_SECONDS):
                async for chunk in answer.aiter_raw():
                    if len(start := start + chunk) > _REASON_BYTES:
                        break
        reason = without_secrets(start[:_REASON_BYTES].decode(errors="replace"), self._secrets)
        return f" ({reason})" if reason else ""

    async def _in_time(self, body: str, key: str) -> _Failure | None:
        exchange = asyncio.ensure_future(self._exchange(body, key))
        deadline = time.monotonic() + TIMEOUT_SECONDS
        while not exchange.done() and time.monotonic() < deadline:
            await asyncio.wait([exchange], timeout=LOOK_SECONDS)
            if self._stop.is_asked():
                deadline = min(deadline, time.monotonic() + _PARTING_SECONDS)
        if exchange.cancel():
            return _Failure(f"it did not answer within {TIMEOUT_SECONDS:g} s")
        try:
            return exchange.result()
        except (httpx.HTTPError, OSError) as error:
            return _failure_of(error)

    def _attempt(self, alert: Alert, with_values: bool = True) -> _Failure | None:
        return asyncio.run(self._in_time(as_json(alert, with_values), alert.id))

    def test(self, alert: Alert) -> str | None:
        """Post an alert once. Return why that failed, if it did."""
        failure = self._attempt(alert)
        return failure.cause if failure else None

    def _refusal(self, alert: Alert, with_values: bool) -> str | None:
        """Post an alert until the receiver takes or refuses it. Return the refusal, if any."""
        deadline = time.monotonic() + (math.inf if self._is_patient else PATIENCE_SECONDS)
        pause = FIRST_PAUSE_SECONDS
        told: set[str] = set()
        while (failure := self._attempt(alert, with_values)) and not failure.is_refusal:
            problem = f"The webhook has not taken alert {alert.id}: {failure.cause}."
            left = deadline - time.monotonic()
            asked = min(failure.asked_seconds, _LONGEST_ASKED_SECONDS)
            if not failure.may_pass or left <= max(asked, 0):
                raise InputError(f"{problem} With --state, the next run posts it again.")
            if failure.cause not in told and not self._stop.is_asked():
                told.add(failure.cause)
                self._tell("warning", f"{problem} It is tried again, and later rows wait.")
            if self._stop.wait(min(max(pause, asked), left)):
                raise Stopped(problem)
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
        if told and not failure:
            self._tell("note", "The webhook takes alerts again.")
        return failure.cause if failure else None

    def post(self, alert: Alert) -> None:
        """It returns once the receiver has taken the alert, or has refused it for good."""
        refusal = self._refusal(alert, with_values=True)
        if refusal and alert.values is not None:
            refusal = self._refusal(alert, with_values=False)
        if refusal:
            self.given_up += 1
            self._tell(
                "warning",
                f"The webhook has refused alert {alert.id}: {refusal}. Later alerts go on. This "
                f"one said: {alert.text}",
            )
