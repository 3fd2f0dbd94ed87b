"""A small job, and a plain HTTP worker for it."""

import time
from collections.abc import Callable
from typing import Any

import httpx
import numpy as np

from tests.support.server import PATIENCE, wait_for

SPEC: dict[str, Any] = {
    "inputs": [{"name": "x", "low": 0, "high": 1}],
    "actions": ["left", "right"],
    "budget": {"runs": 80},
    "replicates": 4,
}
"""``left`` is best below x = 0.5."""
SELDOM = {"design": {"refit": 100}}
"""Refits take most of a small job's time, so tests that aren't about the model go without them."""


def simulate(trial: dict[str, Any]) -> dict[str, Any]:
    """A trial's result, which depends on nothing but the trial."""
    x = trial["x"]["x"]
    noise = np.random.default_rng(trial["seed"]).normal(0, 0.05, trial["replicates"])
    return {
        "id": trial["id"],
        "values": ((x if trial["action"] == "left" else 1 - x) + noise).tolist(),
    }


def ok(response: httpx.Response) -> Any:
    assert response.is_success, f"{response.status_code}: {response.text}"
    return response.json()


class RestJob:
    """One job, through nothing but its routes."""

    def __init__(self, http: httpx.Client, job_id: str) -> None:
        self.http, self.id, self.path = http, job_id, f"/v1/jobs/{job_id}"

    @classmethod
    def create(cls, http: httpx.Client, paused: bool = False, **changes: Any) -> "RestJob":
        reply = http.post("/v1/jobs", json=SPEC | SELDOM | changes, params={"paused": paused})
        return cls(http, ok(reply)["id"])

    def get(self, route: str = "", **params: Any) -> httpx.Response:
        return self.http.get(self.path + route, params=params)

    def post(self, route: str, body: Any = None, **options: Any) -> httpx.Response:
        return self.http.post(self.path + route, json=body, **options)

    def status(self) -> dict[str, Any]:
        return ok(self.get())

    def trials(self, **params: Any) -> list[dict[str, Any]]:
        return ok(self.get("/trials", limit=10_000, **params))["trials"]

    def ask(self, count: int = 1, **body: Any) -> list[dict[str, Any]]:
        return ok(self.post("/ask", {"count": count, "wait": PATIENCE, **body}))["trials"]

    def tell(self, *results: dict[str, Any]) -> list[str]:
        """The status of each result."""
        return [item["status"] for item in ok(self.post("/tell", {"results": results}))["results"]]

    def work(
        self, run: Callable[[dict[str, Any]], dict[str, Any]] = simulate, count: int = 4
    ) -> dict[str, Any]:
        """Ask and tell until told to stop, and give the job's last status."""
        while not (reply := ok(self.post("/ask", {"count": count})))["done"]:
            if reply["trials"]:
                self.tell(*map(run, reply["trials"]))
            else:
                time.sleep(min(reply["retry_after"], 0.1))
        return self.status()

    def reach(self, state: str) -> dict[str, Any]:
        wait_for(lambda: self.status()["state"] == state, what=f"the job to be {state}")
        return self.status()
