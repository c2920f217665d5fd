"""The stage that brings the books up to date with what has happened, and with corrections."""

import logging
from datetime import date

from dc_platform.core.outcome import Outcome, Stage
from dc_platform.days import describe_days
from dc_platform.inputs.operations import ingest_operations
from dc_platform.inputs.store import InputStore
from dc_platform.runtime.booked_rows import booking_rows
from dc_platform.runtime.books import Books
from dc_platform.runtime.peak_rows import system_peak_rows, titles_in_season
from dc_platform.site import Site
from dc_platform.warehouse.connection import Row, Warehouse, fingerprint
from dc_platform.warehouse.ledger import (
    read_settled,
    rename_rules,
    store_bookings,
    store_system_peaks,
)
from dc_platform.warehouse.locks import locked

_FIGURES = ("realized_value_added_usd", "realized_operating_value_usd", "realized_emissions_tonnes")
_NOTICEABLE, _NOTICEABLE_MW = 0.5, 0.01
_UNTOLD = ("plan_id", "worst_breach", "awarded_past_offer_mw")
log = logging.getLogger(__name__)


def settle_days(
    site: Site, warehouse: Warehouse, days: list[date], before: dict[date, Row]
) -> list[Outcome]:
    """Settles every planned day that can be, in or out of `days`.

    `before` is what `read_settled` gave when the run began. A day has an outcome if it was asked
    for or its figures are new; one that still waits for its data has none.
    """
    with locked(warehouse.home, f"books-{fingerprint(site.name)}"):
        ingest_operations(site, warehouse)
        books = Books(warehouse, InputStore.load(site, warehouse))
        books.book_all()
        store_bookings(warehouse, booking_rows(books.take_unstored()))
        store_system_peaks(warehouse, site, list(system_peak_rows(books.store, books.plans)))
        rename_rules(warehouse, titles_in_season(books.plans))
    for day, error in books.faults.items():
        if day not in days:
            log.warning("%s cannot be settled: %s", day, error)
    if waiting := [day for day in days if day in books.awaited and day not in books.faults]:
        log.warning(
            "%s cannot be settled yet: %s", describe_days(waiting), books.awaited[waiting[0]]
        )
    outcomes = [
        Outcome(Stage.SETTLEMENT, day, error=error)
        for day, error in books.faults.items()
        if day in days
    ]
    for day, row in read_settled(warehouse, site).items():
        facts = {
            name: fact for name, fact in row.items() if name not in _UNTOLD and fact is not None
        }
        old = before.get(day)
        if old and old["plan_id"] == row["plan_id"]:
            if any(abs((row[name] or 0) - (old[name] or 0)) > _NOTICEABLE for name in _FIGURES):
                facts["previous_value_added_usd"] = old["realized_value_added_usd"]
            elif day not in days:
                continue
        if day not in books.faults:
            outcomes.append(Outcome(Stage.SETTLEMENT, day, facts, warnings=_warnings(row)))
    return outcomes


def _warnings(row: Row) -> list[str]:
    found = []
    if breaches := row["realized_breaches"]:
        more = f"; {breaches - 1} more in marts.realized_breaches" if breaches > 1 else ""
        found.append(f"at the meter, {row['worst_breach']}{more}")
    if (past_mw := row["awarded_past_offer_mw"] or 0) > _NOTICEABLE_MW:
        found.append(f"an award is {past_mw:.3g} MW above its offer; see marts.offers")
    return found
