"""One request to a server of the site's own or of its utility. No message quotes a secret."""

from typing import Any

import requests

from dc_platform.errors import PlatformError

TIMEOUT_SECONDS = 10


class Refused(PlatformError):
    def __init__(self, status: int, said: object) -> None:
        super().__init__(f"it answered {status}")
        self.status, self.said = status, said


def ask(method: str, address: str, token: str | None = None, **options: Any) -> Any:
    """Its reply's JSON. A redirection is not followed, since a login must go to no other host."""
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    options = {"timeout": TIMEOUT_SECONDS, **options}
    try:
        reply = requests.request(method, address, headers=headers, allow_redirects=False, **options)
    except requests.exceptions.SSLError:
        raise PlatformError("TLS failed; check its certificate, and the site's own") from None
    except requests.Timeout:
        raise PlatformError(f"it gave no answer in {options['timeout']} seconds") from None
    except (OSError, ValueError):
        raise PlatformError("it cannot be reached") from None
    try:
        content = reply.json()
    except ValueError:
        content = None
    if reply.status_code >= 300:
        raise Refused(reply.status_code, content)
    if content is None:
        raise PlatformError("its answer is not JSON")
    return content
