"""The site's webhook, which hears of each trouble once."""

from dc_platform.home import Home
from dc_platform.live.devices import Device
from dc_platform.runtime.alerts import Alert, send_alerts
from dc_platform.site import Site

_KEPT = 100


class Webhook(Device[None, tuple[Alert, ...]]):
    """A trouble that has passed before it could be told is still told."""

    poll_seconds = 60

    def __init__(self, site: Site, home: Home) -> None:
        self._site, self._home = site, home
        self._told: set[str] = set()
        self._unsent: list[Alert] = []

    def read(self) -> None:
        return None

    def write(self, wish: tuple[Alert, ...]) -> None:
        news = {each.key: each for each in (*self._unsent, *wish) if each.key not in self._told}
        self._unsent = send_alerts(self._site, self._home, list(news.values()))[-_KEPT:]
        self._told = {each.key for each in wish} - {each.key for each in self._unsent}
