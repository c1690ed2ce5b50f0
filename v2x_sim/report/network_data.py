"""A run's plan ages and radio, as the page reads them."""

from collections import defaultdict
from statistics import fmean
from typing import Any

from v2x_sim.results.schema import Result, StageResult


def stage_network(stage: StageResult) -> dict[str, Any]:
    """Return one stage's figures. Of several RSUs, the one that sent most stands for the duty."""
    ages = [age for age in stage.plan_ages.values() if age is not None]
    radio = None
    if stage.radio:
        duties = stage.radio.duty_cycle
        busiest = max(duties, key=duties.__getitem__, default="")  # a method may have no RSU
        radio = {
            "busy": max(stage.radio.busy_ratio.values(), default=None),
            "rsuDuty": duties.get(busiest),
            "allowed": stage.radio.allowed_duty_cycle.get(busiest),
            "cavDuty": stage.radio.cav_duty_cycle,
        }
    return {
        "lead": stage.lead_steps,
        "fresh": stage.fresh_share,
        "meanAge": round(fmean(ages), 3) if ages else None,
        "oldestAge": max(ages, default=None),
        "radio": radio,
    }


def delivery(result: Result) -> list[list[float]]:
    """Return rows of a distance in m, and the share of messages that were heard over it."""
    sent: dict[float, float] = defaultdict(float)
    heard = sent.copy()
    for stage in result.stages:
        for distance, addressed, arrived in stage.radio.delivery if stage.radio else ():
            sent[distance] += addressed
            heard[distance] += arrived
    return [[distance, round(heard[distance] / sent[distance], 4)] for distance in sorted(sent)]
