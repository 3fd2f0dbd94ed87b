"""A study in memory and a job in the service, put through the same random history."""

import csv
import time
from contextlib import ExitStack

import numpy as np
import pytest

import rankmap
from rankmap.ranking.errors import ConflictError
from rankmap.ranking.trials.trial import Trial
from rankmap.service.limits import MAX_ERRORS, MAX_LOSSES
from rankmap.service.loop import prefetch
from tests.support.jobs import SPEC, RestJob, ok, simulate
from tests.support.server import in_process

STEPS = 120
ODDS = {
    "ask": 22,
    "tell": 24,
    "tell_late": 14,
    "tell_again": 5,
    "fail": 10,
    "expire": 6,
    "release": 5,
    "observe": 3,
    "change_budget": 10,
    "restart": 1,
}


class Twins:
    """Each public method is one event, which befalls both."""

    def __init__(self, path, seed, design):
        self.rng, self.path, self.service = np.random.default_rng(seed), path, ExitStack()
        self.limit = "cost" if seed % 2 else "runs"
        self.prices = {"left": 1, "right": 2.5 if self.limit == "cost" else 1}
        spec = {
            "actions": [{"name": name, "cost": cost} for name, cost in self.prices.items()],
            "budget": {self.limit: 60},
            "design": design,
            "seed": seed,
        }
        self.study = rankmap.Study(SPEC | spec)
        self.job = RestJob.create(self.service.enter_context(in_process(path)), **spec)
        self.ceiling = 60
        """The budget, or what had been spent when a smaller one was set."""
        self.trials, self.told, self.returned, self.losses = {}, {}, set(), {}
        self.imported = []

    def ask(self, count=None):
        count = count or int(self.rng.integers(1, 6))
        leases = self.job.ask(count)
        again = sorted(self.returned)[:count]
        new = self.study.ask(count - len(again)) if count > len(again) else []
        assert list(map(Trial.of, leases)) == [*(Trial.of(self.trials[i]) for i in again), *new]
        self.returned -= set(again)
        self.trials |= {lease["id"]: lease for lease in leases}

    def tell(self, among=None):
        if number := self._pick(self._open if among is None else among):
            values = simulate(self.trials[number])["values"][: self.rng.choice([1, 4, 4, 4])]
            assert self.job.tell({"id": number, "values": values}) == ["stored"]
            self.study.tell(number, values)
            self.told[number] = values
            self.returned.discard(number)

    def tell_late(self):
        self.tell(self.trials.keys() - self._open - self.told.keys())

    def tell_again(self):
        if number := self._pick(self.told):
            assert self.job.tell({"id": number, "values": self.told[number]}) == ["duplicate"]
            self.study.tell(number, self.told[number])
            other = {"id": number, "values": [99]}
            assert self.job.post("/tell", {"results": [other]}).status_code == 409
            with pytest.raises(ConflictError):
                self.study.tell(number, other["values"])

    def fail(self):
        if number := self._pick(self._open):
            for _ in range(MAX_ERRORS):
                self._lease_returned()
                (status,) = self.job.tell({"id": number, "error": "broken"})
                self.returned |= {number} if status == "retry" else set()
            assert status == "failed"
            self.study.fail(number, "broken")

    def expire(self):
        number = self._pick(self._open - self.returned)
        if number and self.losses.setdefault(number, 0) < MAX_LOSSES - 1:
            ok(self.job.post("/heartbeat", {"ids": [number], "lease_seconds": 1e-6}))
            time.sleep(0.001)
            self.losses[number] += 1
            self.returned.add(number)

    def release(self):
        if number := self._pick(self._open - self.returned):
            ok(self.job.post("/release", {"ids": [number]}))
            self.returned.add(number)

    def observe(self):
        x, values = {"x": self.rng.random()}, self.rng.normal(0.5, 0.05, 2).tolist()
        body = {"observations": [{"x": x, "action": "left", "values": values}]}
        ok(self.job.post("/observations", body))
        self.study.observe(x, "left", values)
        self.imported += values

    def change_budget(self, amount=None):
        self._lease_returned()  # The service would withdraw these first, and a study has no queue.
        spent = self._spent(self.job.status())
        amount = amount or max(1, int(spent + self.rng.integers(-5, 45)))
        ok(self.job.http.put(f"{self.job.path}/budget", json={self.limit: amount}))
        self.study.extend({self.limit: amount})
        self.ceiling = max(amount, spent)

    def restart(self):
        self.service.close()
        self.job = RestJob(self.service.enter_context(in_process(self.path)), self.job.id)

    def check(self):
        status, stored = self.job.status(), self.job.trials()
        held = [trial for trial in stored if trial["state"] in ("queued", "leased")]
        assert {trial["id"] for trial in held} == self._open
        assert status["runs"] == self.study.runs == sum(trial["count"] or 0 for trial in stored)
        made = sum(map(len, self.told.values())) + len(self.imported)
        assert status["runs"] + status["observed_runs"] == made
        reserved = sum(self.prices[trial["action"]] * trial["replicates"] for trial in held)
        assert self._spent(status) + reserved <= self.ceiling

    def finish(self):
        self.change_budget(self.ceiling + 40 if self.limit == "cost" else int(self.ceiling) + 40)
        while not self.study.done:
            self.ask(4)
            self.tell()
        self.job.reach("done")
        self.check()
        rows = csv.DictReader(
            self.job.get("/trials", format="csv").text.lstrip("\ufeff").splitlines()
        )
        kept = sorted(float(row["value"]) for row in rows if row["value"])
        assert kept == sorted([*self.imported, *(v for told in self.told.values() for v in told)])
        points = [{"x": x} for x in (0.1, 0.5, 0.9)]
        answers = ok(self.job.post("/classify", {"points": points}))["points"]
        means = [list(answer["mean"].values()) for answer in answers]
        assert means == pytest.approx(self.study.policy().classify(points).mean, abs=1e-4)

    @property
    def _open(self):
        return {trial.id for trial in self.study.pending}

    def _pick(self, numbers):
        return int(self.rng.choice(sorted(numbers))) if numbers else None

    def _lease_returned(self):
        if self.returned:
            self.ask(len(self.returned))

    def _spent(self, status):
        return sum(self.prices[name] * runs for name, runs in status["runs_by_action"].items())


@pytest.mark.parametrize(("seed", "design"), [(0, {}), (2, {"acquisition": "uniform", "refit": 9})])
def test_both_agree_keep_to_the_budget_and_lose_no_run(tmp_path, monkeypatch, seed, design):
    monkeypatch.setattr(prefetch, "_BUSY", 10**9)  # What is chosen ahead depends on timing.
    twins = Twins(tmp_path / "rankmap.db", seed, design)
    odds = np.array(list(ODDS.values()))
    events = twins.rng.choice(list(ODDS), STEPS, p=odds / odds.sum()).tolist()
    events[STEPS // 2] = "restart"
    with twins.service:
        for event in events:
            getattr(twins, event)()
            twins.check()
        twins.finish()
