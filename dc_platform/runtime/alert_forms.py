"""An alert in the form that its receiver takes. In each, its text stays text."""

from html import escape

from dc_platform.environment import secret
from dc_platform.site.schema import AlertKind, Alerts

_SLACK_CHARACTERS, _TEAMS_CHARACTERS, _PAGERDUTY_CHARACTERS = 4000, 4000, 1024
_SEVERITY = {"breach": "critical", "likely_peak": "info", "unbacked_offer": "warning"}


def alert_body(site: str, table: Alerts, event: AlertKind, texts: list[str], key: str) -> object:
    """`key` is the same if the same alerts are sent again."""
    text = f"{site}: {'; '.join(texts)}"
    match table.format:
        case "slack":
            return {"text": escape(text[:_SLACK_CHARACTERS], quote=False), "mrkdwn": False}
        case "teams":
            return _adaptive_card(f"{site}: {event.replace('_', ' ')}", "\n".join(texts))
        case "pagerduty":
            return {
                "routing_key": secret(table.routing_key_variable),
                "event_action": "trigger",
                "dedup_key": key,
                "payload": {
                    "summary": text[:_PAGERDUTY_CHARACTERS],
                    "source": site,
                    "severity": _SEVERITY.get(event, "error"),
                    "class": event,
                    "custom_details": {"details": texts},
                },
            }
    return {"site": site, "event": event, "text": text, "details": texts}


def _adaptive_card(title: str, text: str) -> object:
    """Unlike a `TextBlock`, a `TextRun` is not read as Markdown."""

    def block(text: str, **style: str) -> object:
        return {"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": text, **style}]}

    card = {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.2",
        "body": [block(title, weight="Bolder"), *map(block, text[:_TEAMS_CHARACTERS].split("\n"))],
    }
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
    return {"type": "message", "attachments": [attachment]}
