"""A cluster's queue: the work that a plan holds back, and what its waiting costs."""

import numpy as np

from dc_platform.errors import InputError
from dc_platform.optimization.audit.account import Account, Rule
from dc_platform.optimization.instance import Instance
from dc_platform.optimization.plan import Array, Plan


def account(instance: Instance, plan: Plan) -> Account:
    if (queue := instance.queue) is None:
        return Account()
    dt, drawn_mw = instance.step_hours, power_mw(instance, plan)
    expected_mw = np.array(queue.expected_mw)
    cut_mw, lasting = expected_mw - drawn_mw, np.exp(-dt / queue.stay_hours)
    held_mwh = dt * cut_mw.cumsum()
    ended_mw = lasting * np.append(0, cut_mw[:-1]) + (1 - lasting) * (expected_mw - queue.idle_mw)
    drains = ~np.array(queue.may_stop) & (expected_mw > queue.least_mw)
    rules: list[Rule] = [
        ("the queue is held below its least power", queue.least_mw - drawn_mw, " MW"),
        ("the queue exceeds its most power", drawn_mw - queue.most_mw, " MW"),
        ("the queue does work that has not arrived", -held_mwh, " MWh"),
        ("the queue falls faster than its jobs end", (cut_mw - ended_mw) * drains, " MW"),
    ]
    wait_usd = queue.wait_usd_per_mwh_hour * dt * held_mwh.sum()
    return Account(
        draw_mw=drawn_mw,
        cost_usd={"jobs_usd": wait_usd + queue.later_usd_per_mwh * held_mwh[-1]},
        rules=rules,
        figures={"queue_held_mwh": held_mwh},
    )


def power_mw(instance: Instance, plan: Plan) -> Array:
    if (instance.queue is None) != (plan.steps.queue_mw is None):
        raise InputError("the plan and the instance do not both have a queue")
    return np.array(plan.steps.queue_mw or 0.0)
