"""A random site, led through a random history, with a record of what was done to it."""

import random
from datetime import date, timedelta

from dc_platform.core.outcome import Stage
from dc_platform.days import DAY, day_range
from dc_platform.runtime.pipeline import review, run_stages
from dc_platform_tests.one_turn import one_turn
from dc_platform_tests.sites import JOBS_HEADER, TinySite, local, planned_days

# The first crosses a month's end and the 25-hour day, the second the 23-hour day.
FIRST_DAYS = (date(2025, 10, 29), date(2025, 3, 6), date(2025, 6, 27))
FINE_USD_PER_MWH, RESERVE_USD, HOLD_HOURS = 2000, 7, 0.5
DAYS = 7


class History:
    """`perfect` has no surprises, and an `idle` battery wears too dearly ever to be used."""

    def __init__(self, folder, seed, *, perfect=False, idle=False):
        self.random, self.idle = random.Random(seed), idle
        pick = self.random.choice
        self.days = day_range(first := FIRST_DAYS[seed % 3], first + (DAYS - 1) * DAY)
        self.next, self.happened = 0, set()
        self.prices, self.load, self.calls, self.missing = {}, {}, {}, set()
        self.readings, self.orders, self.metered = [], [], {}
        self.made_with, self.outdated = {}, set()
        self.efficiency, self.limit_mw = pick([1, 0.9]), 30 if idle else pick([13, 15])
        self.settings = {"demand": pick([0, 900, 4000]), "sample": False}
        self.jobs = {
            "daily": ["", "08:00", pick(["12:00", "20:30"]), pick([3, 11]), 2],
            "night": ["", "22:00", "06:00+1", pick([4, 9]), 1.5],
            "long": [self.days[1], "18:00", "24:00+2", pick([20, 70]), 1],
        }
        self.has_reserve = not (idle or perfect)
        self.tiny = TinySite(
            folder,
            first_day=str(first),
            span=(2, DAYS),
            grid={"load_limit_mw": self.limit_mw, "curtailments": "orders.csv"},
            compute={"jobs": "jobs.csv"},
            battery={
                "charge_efficiency": self.efficiency,
                "discharge_efficiency": self.efficiency,
                "soc_initial": pick([0, 0.5, 1]),
                "cycle_limit": 0 if idle else 1,
                "degradation_usd_per_mwh": 1e6 if idle else 45,
            },
            scenarios={"count": 1, "load_forecast": "actual", "margin_mw": pick([0, 0.5])},
            penalties={"tardy_usd_per_mwh_hour": 0},
            operations={"carry_over": True, "telemetry": "telemetry.csv"},
        )
        if self.has_reserve:
            self.tiny.change(
                prices__reserve={"file": "reserve.csv"},
                scenarios__reserve={"calls_per_day": 0},
                operations={"deployments": "calls.csv"},
            )
            self.tiny.write_series("reserve.csv", "price", lambda at: RESERVE_USD)
            self.tiny.write_series("calls.csv", "reserve", self.call_at)
        self._write()

        events = [] if perfect else self._events()
        while self.next < DAYS:
            self._plan_on()
            for event in self.random.sample(events, min(len(events), 2)):
                if self.next < DAYS - 1:
                    event()
                    self.happened.add(event.__name__)
            self._write()
        self.settle()

    def price_at(self, at):
        return self.prices.setdefault(at.isoformat(), self.random.choice([-5, 20, 25, 30, 150]))

    def load_at(self, at):
        return self.load.setdefault(at.isoformat(), self.random.choice([9, 9.5, 10, 11]))

    def call_at(self, at):
        return self.calls.setdefault(at.isoformat(), int(self.random.random() < 0.04))

    def settle(self):
        stages = [Stage.PRICES, Stage.LOAD, Stage.SETTLEMENT]
        with one_turn(self.tiny.warehouse) as warehouse:
            list(run_stages(self.tiny.site, warehouse, [], stages))
            review(self.tiny.site, warehouse)

    def _events(self):
        events = [self.fail_a_day, self.restart, self.plan_again, self.correct, self.order_late]
        events += [self.edit_jobs, self.report_work, self.read_meter, self.edit_tariff]
        events += [self.relabel] + ([] if self.idle else [self.read_charge, self.resize])
        return self.random.sample(events, 5)

    def _plan_on(self, **options):
        last = min(self.next + self.random.randint(0, 2), DAYS - 1)
        self._run(self.days[self.next], self.days[last], **options)
        self.next = last + 1

    def _run(self, first, last, **options):
        self._write()
        planned = planned_days(self.tiny.run(first, last, **options))
        assert planned == [day for day in day_range(first, last) if day not in self.missing]
        self.made_with |= {day: dict(self.settings) for day in planned}
        self.outdated -= set(planned)
        self.outdated |= {day for day in self.made_with if planned and day > planned[-1]}

    def _some_planned_hour(self):
        return local(self.random.choice(sorted(self.made_with)), self.random.randint(4, 22))

    def _last_minute(self):
        return local(self.days[self.next - 1], 23, 59).isoformat()

    def fail_a_day(self):
        self.missing.add(self.days[self.next])

    def restart(self):
        self.next += 1
        self.missing.discard(self.days[self.next])
        self._plan_on(start_fresh=True)

    def plan_again(self):
        self._run(self.days[0], self.days[0])

    def correct(self):
        at = self._some_planned_hour()
        self.prices[at.isoformat()] = self.price_at(at) + 700
        self.load[at.isoformat()] = self.load_at(at) + 5
        self.outdated.add(at.date())

    def order_late(self):
        at = self._some_planned_hour()
        self.orders.append((at, 14 if self.idle else 6))
        self.outdated.add(at.date())

    def edit_jobs(self):
        match self.random.randint(0, 2):
            case 0:
                self.jobs.pop(self.random.choice(["long", "night"]), None)
            case 1:
                self.jobs["added"] = [self.days[self.next - 1], "20:00", "24:00+1", 12, 1]
            case 2:
                self.jobs["daily"][3] += 2
                self.outdated |= set(self.made_with)

    def report_work(self):
        self.readings.append(f"{self._last_minute()},,,daily,{self.random.choice([0, 5, 30])}")

    def read_charge(self):
        self.readings.append(f"{self._last_minute()},{self.random.choice([0, 0.3, 1])},,,")

    def read_meter(self):
        day = self.days[self.next - 1]
        self.metered[day] = 18
        self.readings.append(f"{local(day, 12, 30).isoformat()},,18,,")

    def resize(self):
        energy_mwh = self.tiny.site.battery.energy_mwh
        self.tiny.change(battery={"energy_mwh": energy_mwh * self.random.choice([0.45, 1.9])})
        self.outdated |= set(self.made_with)

    def edit_tariff(self):
        self.settings["demand"] += 1500
        self.outdated |= set(self.made_with)

    def relabel(self):
        self.settings["sample"] = not self.settings["sample"]

    def _write(self):
        tiny = self.tiny
        tiny.change(
            sample_data=self.settings["sample"],
            tariff={"demand_usd_per_mw_month": self.settings["demand"]},
        )
        tiny.set_prices(lambda at: None if self._is_missing(at) else self.price_at(at))
        tiny.set_load(self.load_at)
        jobs = (
            f"{day},{name},{','.join(map(str, rest))}\n" for name, (day, *rest) in self.jobs.items()
        )
        tiny.write("jobs.csv", f"day,{JOBS_HEADER}{''.join(jobs)}")
        orders = (
            f"{at.isoformat()},{(at + timedelta(hours=1)).isoformat()},{mw}\n"
            for at, mw in self.orders
        )
        tiny.write("orders.csv", "start,end,load_limit_mw\n" + "".join(orders))
        # A later reading of the same kind and time replaces the earlier.
        readings = {(row[:25], *map(bool, row.split(","))): row for row in self.readings}
        tiny.write(
            "telemetry.csv",
            "\n".join(["time,soc,net_load_mw,job,unfinished_mwh", *readings.values()]) + "\n",
        )

    def _is_missing(self, at):
        return at.date() in self.missing and at.hour == 15
