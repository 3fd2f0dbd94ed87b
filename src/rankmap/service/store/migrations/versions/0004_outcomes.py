"""Keep the names of a result's several values, and the levers of a trial's action."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("trials", sa.Column("levers", sa.JSON))
    op.add_column("trials", sa.Column("layout", sa.Text))
    op.add_column("observations", sa.Column("layout", sa.Text))
