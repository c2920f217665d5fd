"""The clock's speed, generators and batch jobs, by a command that the site supplies."""

import json
import shutil
from collections.abc import Collection
from pathlib import Path

from dc_platform.live.adapters.programs import last_words, run_program
from dc_platform.live.devices import Device, Fault, Message
from dc_platform.site.live import LiveCommand


class Command(Device[None, Message]):
    """It runs when its set points change, and again each minute in case they were lost."""

    poll_seconds = 60

    def __init__(
        self, table: LiveCommand, folder: Path, at_rest: Message, hidden: Collection[str]
    ) -> None:
        self._table, self._folder, self._at_rest, self._hidden = table, folder, at_rest, hidden

    def read(self) -> None:
        program = self._table.command[0]
        if not shutil.which(self._folder / program if "/" in program else program):
            raise Fault(f"{program} is not there, or may not be run")

    def write(self, wish: Message) -> None:
        command, seconds = self._table.command, self._table.timeout_seconds
        given = json.dumps(wish) + "\n"
        ended = run_program(command, seconds, given=given, folder=self._folder, hidden=self._hidden)
        if ended.returncode:
            raise Fault(last_words(ended))

    def release(self) -> None:
        self.write(self._at_rest)
