"""What a stored result was made from: the reads of its views, and a key of what each gave."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from pydantic import TypeAdapter

from dc_platform.inputs.store import InputStore, Read
from dc_platform.site import Site


class Entry(NamedTuple):
    label: str
    """What the result's owner is told has changed."""
    read: Read
    key: str


_STORED = TypeAdapter(list[Entry])


def record(store: InputStore, labelled: Iterable[tuple[str, Read]]) -> Any:
    """The entries for these reads, as JSON values. They are stored for good."""
    entries = [Entry(label, read, store.key_of(read)) for label, read in dict.fromkeys(labelled)]
    return _STORED.dump_python(entries, mode="json")


def entries_of(stored: object) -> list[Entry]:
    return _STORED.validate_python(stored)


def changed_since(store: InputStore, made_with: Site, entries: Iterable[Entry]) -> list[str]:
    """The labels of the entries whose reads now give something else, once each."""
    changed = (each.label for each in entries if store.key_of(each.read, made_with) != each.key)
    return list(dict.fromkeys(changed))
