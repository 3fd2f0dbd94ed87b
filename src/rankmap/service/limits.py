"""The service's limits. Those on a spec are with the spec, and those on a map with the map."""

MAX_BODY_BYTES = 64 * 2**20
MAX_NESTING = 32
MAX_BATCH = 10_000
"""Trials in one ask, tell, heartbeat or page."""
MAX_POINTS = 100_000
"""States in one request to classify."""
MAX_OBSERVATIONS = 200_000
"""Entries in one JSON import."""
MAX_ACTIVE_JOBS = 100
"""Jobs that are running or paused."""
MAX_ERRORS = 3
"""Errors after which a trial has failed for good, or twice as many while all come from suspects."""
MAX_LOSSES = 10
"""Lost leases after which a trial has failed for good."""
MAX_WORKERS_SHOWN = 100
"""In a job's status, and in the metrics."""
MAX_ERROR_LENGTH = 4000
KEY_LIFETIME_SECONDS = 7 * 86400
"""How long the reply to an ``Idempotency-Key`` is kept."""
