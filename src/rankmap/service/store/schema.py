"""The tables, whose columns are the records' fields. A change needs a migration beside it."""

from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

import sqlalchemy as sa

from rankmap.service.store import records

metadata = sa.MetaData()

_TYPES: dict[Any, Any] = {
    str: sa.Text,
    Literal: sa.Text,
    int: sa.Integer,
    records.Long: sa.BigInteger,
    float: sa.Double,
    bytes: sa.LargeBinary,
    dict: sa.JSON,
    list: sa.JSON,
}


def _table(name: str, record: type, key: list[str], derived: tuple[str, ...] = ()) -> sa.Table:
    table = sa.Table(name, metadata)
    for field, hint in record.__annotations__.items():
        kind, *others = get_args(hint) if get_origin(hint) in (Union, UnionType) else [hint]
        if field not in derived:
            sql_type = _TYPES.get(kind) or _TYPES[get_origin(kind)]
            table.append_column(sa.Column(field, sql_type, nullable=NoneType in others))
    table.append_constraint(sa.PrimaryKeyConstraint(*key))
    if "job_id" in table.c:
        owner = sa.ForeignKeyConstraint(["job_id"], ["jobs.id"], ondelete="CASCADE")
        table.append_constraint(owner)
    return table


jobs = _table("jobs", records.JobRecord, ["id"], derived=("queued", "leased"))
trials = _table("trials", records.TrialRecord, ["job_id", "id"])
workers = _table("workers", records.WorkerRecord, ["job_id", "name"])
observations = _table("observations", records.ObservationRecord, ["job_id", "number"])
batches = _table("batches", records.BatchRecord, ["job_id", "first"])
documents = _table("documents", records.Document, ["job_id", "name"])
replies = _table("replies", records.ReplyRecord, ["path", "key"])

sa.Index("jobs_by_state", jobs.c.state, jobs.c.created_at)
sa.Index("trials_by_state", trials.c.job_id, trials.c.state, trials.c.id)
sa.Index("trials_by_version", trials.c.job_id, trials.c.version)
sa.Index("trials_by_expiry", trials.c.expires_at)
sa.Index("replies_by_job", replies.c.job_id)
sa.Index("replies_by_age", replies.c.created_at)
