"""Small jobs with several outcomes, whose answers are plain to see."""

from functools import cache

import numpy as np

import rankmap

X = {"name": "x", "low": 0, "high": 1}
PRICE = {"name": "price", "low": 0, "high": 4, "simulated": False}
STAFFING = {
    "inputs": [X],
    "actions": {"staff": [1, 2], "shift": ["day"]},
    "outcomes": [{"name": "cost", "unit": "EUR"}, {"name": "wait", "unit": "min"}],
    "objective": "cost",
    "require": [{"mean": "wait", "high": 0.4}],
    "budget": {"runs": 60},
}
"""One is enough up to x = 0.4, and two up to 0.8."""
PRICED = {
    "inputs": [X, PRICE],
    "actions": {"staff": [1, 2], "shift": ["day"]},
    "objective": "cost + price * wait",
    "all_actions": True,
    "budget": {"runs": 24},
}
"""Two are better where price × x is over 2."""
ONE, TWO = "staff=1, shift=day", "staff=2, shift=day"
ODD = '=1+1 <b>, "é"'
"""The name of an outcome that a spreadsheet, a page or CSV would each misread."""


def run(x, staff, rng):
    noise = 0.02 * rng.standard_normal(3)
    wait = x.get("x", 0.3) / staff + noise[staff]
    return {"cost": staff + noise[0], "wait": wait, ODD: 10 * wait}


def values(x, levers, replicates, seed):
    def one(number):
        each = {
            n: run(x, k, np.random.default_rng([seed, number])) for k, n in enumerate([ONE, TWO], 1)
        }
        return each if levers is None else each[(ONE, TWO)[levers["staff"] - 1]]

    return [one(number) for number in range(replicates)]


def answer(study, count=8):
    for trial in (trials := study.ask(count)):
        study.tell(trial.id, values(trial.x, trial.levers, trial.replicates, trial.seed))
    return trials


def finished(spec):
    study = rankmap.Study(spec)
    while not study.done:
        answer(study)
    return study


@cache
def staffing():
    return finished(STAFFING)


@cache
def priced():
    return finished(PRICED)
