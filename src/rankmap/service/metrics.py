"""What the service counts, for Prometheus."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

_SECONDS = (0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60)


class Metrics:
    """No label holds a job's id, and few workers are named, so the number of series is bounded."""

    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.requests = Histogram(
            "rankmap_request_seconds",
            "Time to answer a request",
            ["method", "route", "status"],
            buckets=_SECONDS,
            registry=registry,
        )
        self.study = Histogram(
            "rankmap_study_seconds",
            "Time for a study to choose trials or to fit a policy",
            ["work"],
            buckets=_SECONDS,
            registry=registry,
        )
        self.results = Counter(
            "rankmap_results", "Results told, by what came of them", ["status"], registry=registry
        )
        self.jobs = Gauge("rankmap_jobs", "Jobs by state", ["state"], registry=registry)
        self.trials = Gauge(
            "rankmap_open_trials", "Open trials of running jobs", ["state"], registry=registry
        )
        self.workers = Gauge(
            "rankmap_worker",
            "A worker's runs, its errors, and the jobs in which it is set_aside",
            ["worker", "quantity"],
            registry=registry,
        )
        self.database = Gauge("rankmap_database_up", "Whether the store answers", registry=registry)
        self.dispatcher = Gauge(
            "rankmap_dispatcher",
            "The Ray dispatcher: up (0 or 1), restarts, nodes, cpus and tasks",
            ["quantity"],
            registry=registry,
        )
