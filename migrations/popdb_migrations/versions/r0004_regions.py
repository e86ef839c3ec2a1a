"""Regions: moves between them, their levels, their model and their scores."""

import sqlalchemy as sa
from alembic import op

from popdb_migrations.columns import optional, required

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    for table in ("run_versions", "backtest_trials"):
        op.add_column(table, *optional(sa.String, "regions"))
    op.create_table(
        "dataset_moves",
        *required(sa.String, "dataset"),
        *required(sa.Integer, "version"),
        *required(sa.String, "variable", "origin", "destination"),
        *required(sa.SmallInteger, "year", "years"),
        *required(sa.String, "sex"),
        *optional(sa.SmallInteger, "age", "age_end"),
        *required(sa.Double, "value"),
    )
    op.create_table(
        "dataset_parents",
        *required(sa.String, "dataset"),
        *required(sa.Integer, "version"),
        *required(sa.String, "group_name", "parent"),
    )
    op.create_table(
        "run_areas",
        *required(sa.Integer, "run_id"),
        *required(sa.String, "group_name"),
        *optional(sa.String, "parent"),
        *required(sa.Boolean, "is_sum"),
    )
    op.create_table(
        "backtest_group_scores",
        *required(sa.Integer, "backtest_id", "trial"),
        *required(sa.String, "group_name"),
        *required(sa.Boolean, "is_sum"),
        *required(sa.Double, "size"),
        *required(sa.String, "variable"),
        *required(sa.SmallInteger, "year"),
        *required(sa.String, "sex"),
        *optional(sa.SmallInteger, "age"),
        *required(sa.Double, "observed", "median", "crps", "pit"),
        *required(sa.Boolean, "covered_80", "covered_95"),
        *optional(sa.Double, "hamilton_perry", "constant_share"),
    )
