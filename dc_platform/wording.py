"""Figures in sentences."""


def usd(amount: float) -> str:
    return f"{'-' if round(amount) < 0 else ''}${abs(amount):,.0f}"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: list[str]) -> str:
    """Such as "jobs, orders and prices"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def beside_cash(cash_usd: float, penalties_usd: float, total_usd: float) -> str:
    """The parts of a gain that are not cash, such as "$40 of penalties avoided"."""
    stored_usd = total_usd - cash_usd - penalties_usd
    change = "added" if round(penalties_usd) < 0 else "avoided"
    parts = [f"{usd(abs(penalties_usd))} of penalties {change}"]
    if round(stored_usd):
        parts.append(f"{usd(abs(stored_usd))} {'more' if stored_usd > 0 else 'less'} in inventory")
    return ", ".join(parts)


def cash_first(cash_usd: float, penalties_usd: float, total_usd: float) -> str:
    """A gain, such as "$300 in cash ($40 of penalties avoided)"."""
    return f"{usd(cash_usd)} in cash ({beside_cash(cash_usd, penalties_usd, total_usd)})"


def of_likely_peaks(estimate_usd: float) -> str:
    """Follows `beside_cash` or `cash_first`."""
    change = "avoided" if estimate_usd > 0 else "added"
    return f"The penalties count an estimate of {usd(abs(estimate_usd))} in peak charges {change}."


def cost(cash_usd: float, penalties_usd: float, inventory_usd: float) -> str:
    """Such as "$300 in cash ($40 of penalties added)"."""
    total_usd = cash_usd + penalties_usd + inventory_usd
    return f"{usd(cash_usd)} in cash ({beside_cash(-cash_usd, -penalties_usd, -total_usd)})"


def some(names: list[str], shown: int = 4) -> str:
    """The first few of many, each once."""
    names = list(dict.fromkeys(names))
    more = len(names) - shown
    return "; ".join(names[:shown]) + (f" and {more} more" if more > 0 else "")


def span(minutes: float) -> str:
    """Such as "10 minutes", "1 hour" or "2.5 hours"."""
    number, unit = (round(minutes), "minute") if minutes < 60 else (round(minutes / 60, 2), "hour")
    return f"{number:g} {unit}{'' if number == 1 else 's'}"


def notice(minutes: float) -> str:
    """Such as "10 minutes' notice" or "1 hour's notice"."""
    ahead = span(minutes)
    return f"{ahead}'{'' if ahead.endswith('s') else 's'} notice" if minutes else "no notice"


def sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."


def settled_on(value_basis: str) -> str:
    """Follows a study's "on forecast prices"."""
    return {
        "planned": ", as planned",
        "cleared_prices": ", settled on the cleared ones",
        "meter": ", settled at the meter",
    }[value_basis]
