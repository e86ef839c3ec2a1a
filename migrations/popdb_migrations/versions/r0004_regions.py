"""Regions, with their moves, levels, model and scores; and kept paths as whole numbers."""

import sqlalchemy as sa
from alembic import op

from popdb_migrations.columns import optional, required

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    _add_regions()
    _add_packed_paths()


def _add_regions() -> None:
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
    for column in (
        *optional(sa.String, "group_name"),
        *optional(sa.Boolean, "is_sum"),
        *optional(sa.Double, "size", "hamilton_perry", "constant_share"),
    ):
        op.add_column("backtest_scores", column)


def _add_packed_paths() -> None:
    """The paths that are stored stay as they are. Views of both kinds take the old names."""
    op.rename_table("run_paths", "run_float_paths")
    op.rename_table("run_population_paths", "run_float_population_paths")
    op.create_table(
        "run_packed_paths",
        *required(sa.Integer, "run_id"),
        *optional(sa.String, "group_name"),
        *required(sa.String, "variable"),
        *required(sa.SmallInteger, "year"),
        *required(sa.String, "sex"),
        *optional(sa.SmallInteger, "age"),
        *required(sa.Double, "scale"),
        *required(sa.BigInteger, "lowest"),
        *required(sa.ARRAY(sa.BigInteger), "codes"),
    )
    op.create_table(
        "run_packed_population_paths",
        *required(sa.Integer, "run_id"),
        *required(sa.SmallInteger, "year"),
        *required(sa.Boolean, "whole"),
        *required(sa.BigInteger, "middle_span"),
        *required(sa.ARRAY(sa.BigInteger), "middle_codes"),
        *required(sa.ARRAY(sa.SmallInteger), "ages"),
        *required(sa.ARRAY(sa.BigInteger), "female_offsets", "male_offsets", "spans"),
        *required(sa.ARRAY(sa.BigInteger, dimensions=2), "codes"),
    )
