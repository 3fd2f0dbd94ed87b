"""Keep a record of each named worker, and of who has erred on each trial."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("trials", sa.Column("erred_by", sa.JSON, nullable=False, server_default="[]"))
    op.create_table(
        "workers",
        sa.Column("job_id", sa.Text, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("last_seen", sa.Double, nullable=False),
        sa.Column("present_until", sa.Double, nullable=False),
        sa.Column("runs", sa.BigInteger, nullable=False),
        sa.Column("errors", sa.BigInteger, nullable=False),
        sa.Column("tallies", sa.JSON, nullable=False),
        sa.Column("last_error", sa.Text),
        sa.Column("erred_at", sa.Double),
        sa.Column("set_aside_at", sa.Double),
        sa.Column("rests_until", sa.Double, nullable=False),
        sa.PrimaryKeyConstraint("job_id", "name"),
        sa.ForeignKeyConstraint(["job_id"], ["jobs.id"], ondelete="CASCADE"),
    )
