"""PJM's pricing nodes. Its feed filters by number or type, and users know names."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from dc_platform.days import HOUR, day_start
from dc_platform.errors import DayError, InputError
from dc_platform.site.fields import nearest
from dc_platform.sources.services.harvest import Harvest
from dc_platform.sources.services.pjm_api import download
from dc_platform.sources.services.store import Document

ENERGY_FEED = "da_hrl_lmps"
TIMEZONE = "America/New_York"


@dataclass(frozen=True)
class Node:
    number: str
    name: str
    type: str

    def answers_to(self, location: str) -> bool:
        return location.upper() in (self.number, self.name.upper())


_WELL_KNOWN = (
    Node("1", "PJM-RTO", "ZONE"),
    Node("51288", "WESTERN HUB", "HUB"),
    Node("35010337", "DOMINION HUB", "HUB"),
)


def find_node(harvest: Harvest, location: str) -> Node | None:
    """The node with this name or number; None while PJM has no prices to look it up in.

    One hour of all nodes' prices serves as the directory, and is stored.
    """
    shelf = harvest.shelf("nodes")
    if node := _only_match(_WELL_KNOWN, location):
        return node
    for bundle in shelf.bundles():
        with suppress(DayError):  # a damaged directory is replaced below
            if node := _only_match(_nodes(bundle.documents()), location):
                return node
    for day in dict.fromkeys(min(harvest.days[end], harvest.today) for end in (-1, 0)):
        start = day_start(day, TIMEZONE)
        documents = download(harvest.client, ENERGY_FEED, start, start + HOUR, {})
        if nodes := _nodes(documents):
            shelf.add(day, day, documents)
            if node := _only_match(nodes, location):
                return node
            guess = nearest(location, (node.name for node in nodes))
            advice = f"did you mean {guess!r}?" if guess else "give a pnode_name or pnode_id"
            raise InputError(f"PJM has no pricing node {location!r} on {day}; {advice}")
    return None


def _nodes(documents: Sequence[Document]) -> list[Node]:
    try:
        return [
            Node(str(row["pnode_id"]), str(row["pnode_name"]).strip(), str(row["type"]).upper())
            for _, body in documents
            for row in json.loads(body)["items"]
        ]
    except (KeyError, TypeError):
        raise DayError("PJM's prices came without their nodes' names and types") from None


def _only_match(nodes: Sequence[Node], location: str) -> Node | None:
    matches = {node.number: node for node in nodes if node.answers_to(location)}
    if len(matches) > 1:
        choices = ", ".join(f"{node.number} ({node.type})" for node in matches.values())
        raise InputError(f"several PJM nodes are named {location!r}; give one number of {choices}")
    return next(iter(matches.values()), None)
