"""What became of each order and peak window, from its stored versions and its file as it is now."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial
from typing import NamedTuple
from zoneinfo import ZoneInfo

from dc_platform import wording
from dc_platform.days import DAY
from dc_platform.errors import InputError
from dc_platform.site import Site
from dc_platform.sources.files.windows import Notice, Notices, Terms, Window, read_windows
from dc_platform.warehouse.orders import Caller, Kind, Version

_EVER = datetime.min.replace(tzinfo=UTC)
# A kind's column, the other one in its file, and what a warning calls one of them.
_KINDS: dict[Kind, tuple[str, str | None, str]] = {
    "orders": ("load_limit_mw", None, "{:g} MW order"),
    "peak_windows": ("usd_per_mw", None, "peak window"),
    "charge": ("charge_mw", "discharge_mw", "derating"),
    "discharge": ("discharge_mw", "charge_mw", "derating"),
}


@dataclass(frozen=True)
class Review:
    """A file of windows, held against what is stored of it."""

    windows: list[Window] = field(default_factory=list)
    """Every version, by its start."""
    news: list[Version] = field(default_factory=list)
    """What is not stored yet."""
    warnings: list[str] = field(default_factory=list)
    errors: list[InputError] = field(default_factory=list)


def path_of(site: Site, kind: Kind) -> str | None:
    if kind in ("charge", "discharge"):
        return site.battery.availability if site.battery else None
    return site.grid.curtailments if kind == "orders" else site.tariff.peak_windows


def review(site: Site, kind: Kind, stored: list[Version], now: datetime, caller: Caller) -> Review:
    """Where the file cannot be read, what is stored stands."""
    if not (path := path_of(site, kind)):
        return Review()
    column, beside, _ = _KINDS[kind]
    log = read_windows(path, timezone=site.timezone, value_column=column, beside=beside)
    histories: dict[str, _History] = defaultdict(lambda: _History(is_order=kind != "peak_windows"))
    for version in _heeded(stored, caller):
        histories[version.identity].add(version)
    news = _news(histories, log.content, now, caller)
    for version in news:
        histories[version.identity].add(version)

    if caller == "live":  # it is heeded, but only what is whole goes on record
        news = [each for each in news if not any(n.looks_short for n in each.notices)]
    untold = {name: each for name, each in histories.items() if each.left and not each.was_told}
    if caller == "run":
        news += [Version(name, now, caller, "told") for name in untold]
    ahead = [each for each in histories.values() if each.left and each.left.end > now]
    # One that only got an id, or another, is still there.
    held = {each.terms for each in histories.values() if each.notices}
    left = [
        each for each in (untold.values() if caller == "run" else ahead) if each.left not in held
    ]
    doubts = _doubts(site, kind, histories, left, log.content.rows, now, caller)
    windows = {replace(w, row=0): w for each in histories.values() for w in each.windows()}
    return Review(
        sorted(windows.values(), key=lambda each: (each.start, each.row)),
        news,
        [*log.warnings, *(f"{path}: {doubt}" for doubt in doubts)],
        log.errors,
    )


class _Stage(NamedTuple):
    """From `since` on, this notice was the last word. None withdraws."""

    since: datetime
    notice: Notice | None

    @property
    def terms(self) -> Terms | None:
        return self.notice.terms if self.notice and not self.notice.is_cancelled else None


@dataclass
class _History:
    """One order or peak window through its versions."""

    is_order: bool
    id: str | None = None
    stages: list[_Stage] = field(default_factory=list)
    notices: tuple[Notice, ...] = ()
    """Its rows in the file."""
    first_seen: dict[Notice, datetime] = field(default_factory=dict)
    came_live: datetime | None = None
    """When a live call first found it, before its end and before any run had."""
    left: Terms | None = None
    """Its terms, if their row left the file while they held."""
    was_told: bool = False

    @property
    def terms(self) -> Terms | None:
        return self.stages[-1].terms if self.stages else None

    def known_from(self, now: datetime, notice: Notice) -> tuple[datetime, datetime]:
        """A row that is stamped ahead of the clock must not outrank those that came after it."""
        stated = notice.announced or _EVER
        return min(stated, self.first_seen.get(notice, now if self.first_seen else stated)), stated

    def add(self, version: Version) -> None:
        self.was_told = version.event == "told"
        if version.event == "stated":
            self._restate(version)
        elif version.event == "replaced":
            self.stages, self.notices = [], ()
        elif version.event == "left":
            self.left, self.notices = self.terms, ()
            # Only an order that the site lived under outlasts its row.
            is_lived = any(n.terms and at < n.terms.end for n, at in self.first_seen.items())
            if not (self.is_order and is_lived):
                self.stages = []
            elif self.left and self.left.end > version.seen_at:
                self._append(_Stage(version.seen_at, None))

    def _restate(self, version: Version) -> None:
        notices, at, is_real = version.notices, version.seen_at, version.seen_by != "rehearsal"
        is_pruned = {*notices} < {*self.notices} and notices[-1] == self.notices[-1]
        is_cut = {*notices} < {*self.notices} and not is_pruned
        self.id, self.notices, self.left = notices[0].id, notices, self.terms if is_cut else None
        if is_pruned:
            return
        is_ahead = any(each.terms and at < each.terms.end for each in notices)
        if version.seen_by == "live" and is_ahead and not self.first_seen:
            self.came_live = at
        for notice in notices if is_real else ():
            self.first_seen.setdefault(notice, at)
        stated = self._as_stated(notices)
        is_over = all(each.terms.end <= at for each in (*self.stages, *stated) if each.terms)
        if self.stages and self.is_order and is_real and not is_over:
            # What the site has been told cannot be taken back, only followed by something new.
            for stage in stated:
                if stage.since > self.stages[-1].since:
                    self._append(stage)
            self._append(_Stage(at, notices[-1]))
            return
        # The record is corrected. Earlier stages stay only if the rows say that they came later.
        first, earlier = stated[0], []
        if self.id and all(each.notice not in notices for each in self.stages[:1]):
            earlier = [each for each in self.stages if each.since < first.since]
        self.stages = earlier if earlier and earlier[-1].terms != first.terms else earlier[:-1]
        for stage in stated:
            self._append(stage)

    def _as_stated(self, notices: tuple[Notice, ...]) -> list[_Stage]:
        """A row without a later time of its own replaces the rows before it from their start."""
        stages: list[_Stage] = []
        for notice in notices:
            since = notice.announced or (stages[0].since if stages else self.came_live or _EVER)
            since = min(since, self.first_seen.get(notice, since))
            stages = [*(each for each in stages if each.since < since), _Stage(since, notice)]
        return stages

    def _append(self, stage: _Stage) -> None:
        if not self.stages:
            self.stages.append(stage)
        elif stage.terms != self.terms:
            self.stages.append(stage._replace(since=max(stage.since, self.stages[-1].since)))

    def windows(self) -> Iterator[Window]:
        """An order is cut where it changed: what had passed stands, and no change reaches back."""
        for number, stage in enumerate(self.stages):
            if not (stage.notice and (terms := stage.terms)):
                continue
            until = next((each.since for each in self.stages[number + 1 :]), None)
            announced = None if stage.since == _EVER else stage.since
            seen = self.first_seen.get(stage.notice)
            row = stage.notice.row
            whole = Window(terms.start, terms.end, terms.value, row, announced, until, seen)
            if not self.is_order:
                yield whole
                continue
            start = max(terms.start, stage.since) if number else terms.start
            cut = min(max(until or terms.end, start), terms.end)
            if start < cut:
                yield replace(whole, start=start, end=cut, withdrawn=None)
            if cut < terms.end and until != stage.since:
                yield replace(whole, start=cut)


def _heeded(stored: list[Version], caller: Caller) -> list[Version]:
    """What a rehearsal saw counts only for rehearsals, and until a real call finds news."""
    real = [each for each in stored if each.seen_by != "rehearsal"]
    if caller != "rehearsal":
        return real
    after = max((n + 1 for n, each in enumerate(stored) if each.seen_by != "rehearsal"), default=0)
    return real + stored[after:]


def _identity(notice: Notice) -> str:
    if notice.id or not (terms := notice.terms):
        return f"id {notice.id}"
    return f"{terms.start.timestamp():.0f} to {terms.end.timestamp():.0f} at {terms.value!r}"


def _news(
    histories: dict[str, _History], found: Notices, now: datetime, caller: Caller
) -> list[Version]:
    rows: dict[str, list[Notice]] = defaultdict(list)
    for notice in found.rows:
        rows[_identity(notice)].append(notice)
    news = []
    for name, own in rows.items():
        if all(each.announced for each in own):
            own.sort(key=partial(histories[name].known_from, now))
        known = histories[name].notices
        # Beside a bad row, one that is missing may be that row.
        if tuple(own) != known and (found.is_whole or not {*own} <= {*known}):
            news.append(Version(name, now, caller, "stated", tuple(own)))
    added = [each.notices[-1].terms for each in news if not histories[each.identity].stages]
    past = [terms for terms in added if terms and terms.end <= now]
    for name, history in histories.items():
        if history.notices and name not in rows and found.is_whole:
            old = history.terms if not history.id else None
            # Without an id, a past row that was edited shows as one that left and one that came.
            is_edited = old and old.end <= now and any(_are_near(old, each) for each in past)
            news.append(Version(name, now, caller, "replaced" if is_edited else "left"))
    return news


def _are_near(one: Terms, other: Terms) -> bool:
    return one.start - DAY / 2 < other.end and other.start < one.end + DAY / 2


def _doubts(
    site: Site,
    kind: Kind,
    histories: dict[str, _History],
    left: list[_History],
    rows: list[Notice],
    now: datetime,
    caller: Caller,
) -> Iterator[str]:
    def clock(at: datetime) -> str:
        return f"{at.astimezone(ZoneInfo(site.timezone)):%Y-%m-%d %H:%M}"

    def named(terms: Terms, name: str | None) -> str:
        what = _KINDS[kind][2].format(terms.value)
        label = f" {name!r}" if name else ""
        return f"the {what}{label} from {clock(terms.start)} to {clock(terms.end)}"

    withdrawn: list[str] = []
    kept: list[str] = []
    for history in left:
        assert history.left
        (kept if history.terms and not history.notices else withdrawn).append(
            named(history.left, history.id)
        )
    if withdrawn:
        yield f"no longer in the file, and so withdrawn: {wording.some(withdrawn, 10)}"
    if kept:
        yield (
            f"no longer in the file, but over by then, and so still counted: {wording.some(kept)}; "
            "to strike one out, write its row with the `status` cancelled and no `announced`"
        )
    early = [
        f"{named(each.terms, each.id) if each.terms else repr(each.id)} ({clock(each.announced)})"
        for each in rows
        if each.announced and each.announced > now and caller != "rehearsal"
    ]
    if early:
        yield (
            f"`announced` lies in the future, so the row counts from when it was first seen: "
            f"{wording.some(early)}; check the file's time zone"
        )
    for notice in rows:
        if notice.looks_short and notice.terms and notice.terms.end > now:
            yield f"row {notice.row} is heeded, but has no line end and may be half-written"
    for history in histories.values():
        if not any(each.terms for each in history.first_seen or history.notices):
            for notice in history.notices[:1]:
                yield f"row {notice.row} cancels {notice.id!r}, which no row has stated"
