"""HTTP for every service: spacing, time-outs, retries, size limits and the secrecy of keys."""

import json
import logging
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import timedelta
from http import HTTPStatus
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote_plus, urlencode, urljoin, urlsplit

import requests
from tenacity import RetryCallState, Retrying, retry_if_exception_type, stop_after_attempt

from dc_platform.errors import DayError
from dc_platform.sources.services import clock
from dc_platform.sources.services.service import Service, first_retry_seconds, is_web_address
from dc_platform.sources.services.store import is_patient, keep, locked

ATTEMPTS = 4
CONNECT_SECONDS = 10.0
SILENCE_SECONDS = 120.0
MAX_REPLY_TIME = timedelta(minutes=10)
MAX_REPLY_BYTES = 200_000_000
MAX_RETRY_AFTER_SECONDS = 120
_MAX_REDIRECTS = 5
_FAILURES_THAT_MEAN_AN_OUTAGE = 2
# Anything shorter is no real key, and would match the prices themselves.
_SHORTEST_KEY = 8

T = TypeVar("T")
_log = logging.getLogger(__name__)


class Transient(Exception):
    """A request failed in a way that may not repeat."""

    def __init__(self, reason: str, retry_after_seconds: float = 0) -> None:
        super().__init__(reason)
        self.retry_after_seconds = retry_after_seconds


@dataclass(frozen=True)
class Reply:
    """A service's final answer to one request."""

    status: int
    body: bytes = field(repr=False)

    def content(self, service: Service) -> bytes:
        """The body of a successful reply."""
        if self.status != HTTPStatus.OK:
            raise DayError(f"{service.name} answered status {self.status}: {excerpt(self.body)}")
        return self.body


def excerpt(text: bytes | str) -> str:
    """The start of what a service said, fit for one line of a message."""
    start = text[:4000].decode(errors="replace") if isinstance(text, bytes) else text[:4000]
    printable = "".join(c if c.isprintable() else " " for c in re.sub(r"<[^>]*>", " ", start))
    return " ".join(printable.split())[:300] or "no explanation"


class _Session(requests.Session):
    def get_redirect_target(self, resp: requests.Response) -> None:
        """Leave redirects to `Client`: requests would pass the key on and read without limit."""


@dataclass(frozen=True, repr=False)
class _Call:
    address: str
    token: str | None = None
    form: Mapping[str, str] | None = None
    content: object = None
    """What to post as JSON."""

    @property
    def is_post(self) -> bool:
        return self.form is not None or self.content is not None


class Client:
    """Asks one service, at a pace shared by every process that uses the same store."""

    def __init__(self, service: Service, store: Path) -> None:
        self._service = service
        self._folder = store / service.name.lower()
        self._failures_in_a_row = 0

    def get(
        self,
        path: str,
        query: Mapping[str, str | int],
        read: Callable[[Reply], T],
        token: str | None = None,
    ) -> T:
        """What `read` makes of the reply from a path under the service's address.

        `read` raises `Transient` to have the request repeated.
        """
        address = self._service.address() + path
        return self._send(_Call(f"{address}?{urlencode(query)}" if query else address, token), read)

    def get_address(self, address: str, read: Callable[[Reply], T]) -> T:
        """The same for a whole address."""
        return self._send(_Call(address), read)

    def post(self, form: Mapping[str, str], read: Callable[[Reply], T]) -> T:
        """The same for a form, which goes to the service's address and follows no redirect."""
        return self._send(_Call(self._service.address(), form=form), read)

    def post_json(self, path: str, content: object, read: Callable[[Reply], T], token: str) -> T:
        """The same for JSON, which goes to a path under that address."""
        return self._send(_Call(self._service.address() + path, token, content=content), read)

    def _send(self, call: _Call, read: Callable[[Reply], T]) -> T:
        # In an outage each request still gets its chance, but a long range does not take hours.
        is_outage = self._failures_in_a_row >= _FAILURES_THAT_MEAN_AN_OUTAGE
        attempts = ATTEMPTS if is_patient.get() and not is_outage else 1
        retrying = Retrying(
            retry=retry_if_exception_type(Transient),
            stop=stop_after_attempt(attempts),
            wait=_backoff_seconds,
            sleep=clock.sleep,
            before_sleep=self._announce_retry,
            reraise=True,
        )
        try:
            result = retrying(lambda: read(self._ask(call)))
        except Transient as failure:
            self._failures_in_a_row += 1
            tries = f" in {attempts} attempts" if attempts > 1 else ""
            raise DayError(f"{self._service.name} gave no usable reply{tries}: {failure}") from None
        self._failures_in_a_row = 0
        return result

    def _announce_retry(self, state: RetryCallState) -> None:
        name, seconds = self._service.name, state.upcoming_sleep
        _log.warning("%s: %s; trying again in %g s", name, _failure(state), seconds)

    def _ask(self, call: _Call) -> Reply:
        key = self._service.key()
        credentials = {self._service.key_header: key} if key else {}
        if call.token:
            credentials["Authorization"] = f"Bearer {call.token}"
        with self._turn(), _Session() as session:
            try:
                reply = self._follow(session, call, credentials)
            except (requests.RequestException, ValueError) as error:
                # The exception's own text can quote the address and the headers.
                raise Transient(_describe(error, call.address)) from None
        return Reply(reply.status, _blanked(_blanked(reply.body, key), call.token))

    def _follow(self, session: requests.Session, call: _Call, credentials: dict[str, str]) -> Reply:
        address = first = call.address
        for _ in range(_MAX_REDIRECTS + 1):
            is_home = urlsplit(address)[:2] == urlsplit(first)[:2]
            with session.request(
                "POST" if call.is_post else "GET",
                address,
                data=call.form,
                json=call.content,
                headers={"User-Agent": "dc-platform", **(credentials if is_home else {})},
                # Left to itself, requests would put a login from ~/.netrc in the token's place.
                auth=(lambda request: request) if call.token else None,
                timeout=(CONNECT_SECONDS, SILENCE_SECONDS),
                stream=True,
            ) as response:
                if not response.is_redirect or call.is_post:
                    return self._receive(response)
                address = urljoin(address, response.headers["Location"])
            if not is_web_address(address) or (
                first.startswith("https:") and not address.startswith("https:")
            ):
                raise DayError(f"{self._service.name} redirected to an insecure address")
        raise DayError(f"{self._service.name} redirected more than {_MAX_REDIRECTS} times")

    def _receive(self, response: requests.Response) -> Reply:
        status = response.status_code
        if status in (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS) or status >= 500:
            asked = response.headers.get("Retry-After", "")
            throttled = status == HTTPStatus.TOO_MANY_REQUESTS
            unasked = 2 * self._service.spacing_seconds() if throttled else 0
            raise Transient(f"status {status}", float(asked) if asked.isdecimal() else unasked)
        deadline = clock.now() + MAX_REPLY_TIME
        body = bytearray()
        for chunk in response.iter_content(1 << 14):
            body += chunk
            if len(body) > MAX_REPLY_BYTES:
                raise DayError(
                    f"{self._service.name}'s reply is over the limit of {MAX_REPLY_BYTES:,} bytes"
                )
            if clock.now() > deadline:
                raise Transient("the reply came too slowly")
        return Reply(status, bytes(body))

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """One request at a time, and none until the spacing has passed since the last reply."""
        spacing = self._service.spacing_seconds()
        stamp = self._folder / "last-request"
        with locked(self._folder / "last-request.lock"):
            try:
                elapsed = clock.now().timestamp() - float(stamp.read_text())
            except (OSError, ValueError):
                elapsed = spacing
            if elapsed < spacing:
                clock.sleep(min(spacing, spacing - elapsed))
            try:
                yield
            finally:
                keep(stamp, str(clock.now().timestamp()).encode())


def _blanked(body: bytes, secret: str | None) -> bytes:
    """A reply without a secret that it repeats, as it is or escaped for an address or for JSON."""
    if secret is None or len(secret) < _SHORTEST_KEY:
        return body
    in_json = json.dumps(secret)[1:-1]
    for spelling in (secret, quote_plus(secret), in_json, in_json.replace("/", r"\/")):
        body = body.replace(spelling.encode(), b"[key]")
    return body


def _failure(state: RetryCallState) -> Transient:
    failure = state.outcome.exception() if state.outcome else None
    assert isinstance(failure, Transient)  # nothing else is retried
    return failure


def _backoff_seconds(state: RetryCallState) -> float:
    asked = _failure(state).retry_after_seconds
    doubled = first_retry_seconds() * 2.0 ** (state.attempt_number - 1)
    return max(doubled, min(asked, MAX_RETRY_AFTER_SECONDS))


def _describe(error: Exception, address: str) -> str:
    host = urlsplit(address).hostname
    match error:
        case requests.Timeout():
            return f"{host} did not answer in time"
        case requests.exceptions.SSLError():
            return f"the secure connection to {host} could not be verified"
        case requests.exceptions.ProxyError():
            return f"the proxy did not connect to {host}"
        case requests.ConnectionError():
            return f"the connection to {host} failed"
        case _:
            return f"the reply from {host} was cut short or malformed"
