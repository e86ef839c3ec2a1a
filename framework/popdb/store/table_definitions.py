"""The tables as they are now. The revisions in popdb_migrations must arrive at the same.

There are no foreign keys: in DuckDB they block altering the parent table, and deleting parent and
child rows in one transaction.
"""

from typing import Any

import sqlalchemy as sa

from popdb.data.result import STATISTICS

metadata = sa.MetaData()

_TEXT, _INT, _SMALL, _REAL = sa.String, sa.Integer, sa.SmallInteger, sa.Double
_CODES = sa.ARRAY(sa.BigInteger)


def _table(name: str, key: tuple[str, ...] = (), /, **columns: Any) -> None:
    """A column's type in a list may be NULL."""
    sa.Table(
        name,
        metadata,
        *(
            sa.Column(
                column,
                kind[0] if isinstance(kind, list) else kind,
                nullable=isinstance(kind, list),
                primary_key=column in key,
                autoincrement=False,
            )
            for column, kind in columns.items()
        ),
    )


_table("counters", ("kind", "name"), kind=_TEXT, name=_TEXT, last=_INT)

_table(
    "dataset_versions",
    ("dataset", "version"),
    dataset=_TEXT,
    version=_INT,
    digest=_TEXT,
    synthetic=sa.Boolean(),
    sources=_TEXT,
    warnings=sa.ARRAY(_TEXT),
    created_at=sa.DateTime(),
)

_table(
    "dataset_series",
    dataset=_TEXT,
    version=_INT,
    group_name=[_TEXT],
    variable=_TEXT,
    has_paths=sa.Boolean(),
    origin=_TEXT,
    ages=sa.ARRAY(_REAL),
    age_ends=sa.ARRAY(_REAL),
)

_table(
    "dataset_cells",
    dataset=_TEXT,
    version=_INT,
    group_name=[_TEXT],
    path=[_INT],
    variable=_TEXT,
    year=_SMALL,
    sex=_TEXT,
    age=[_SMALL],
    age_end=[_SMALL],
    derived=sa.Boolean(),
    value=_REAL,
)

_table(
    "dataset_moves",
    dataset=_TEXT,
    version=_INT,
    variable=_TEXT,
    origin=_TEXT,
    destination=_TEXT,
    year=_SMALL,
    years=_SMALL,
    sex=_TEXT,
    age=[_SMALL],
    age_end=[_SMALL],
    value=_REAL,
)

_table("dataset_parents", dataset=_TEXT, version=_INT, group_name=_TEXT, parent=_TEXT)

_table(
    "run_versions",
    ("run_id",),
    run_id=_INT,
    name=_TEXT,
    version=_INT,
    grid=[_TEXT],
    grid_version=[_INT],
    grid_position=[_INT],
    dataset=_TEXT,
    dataset_version=[_INT],
    mortality=[_TEXT],
    fertility=[_TEXT],
    migration=[_TEXT],
    projector=[_TEXT],
    start_year=_SMALL,
    end_year=_SMALL,
    paths=_INT,
    kept_paths=_INT,
    seed=sa.BigInteger(),
    spec=_TEXT,
    request=_TEXT,
    software=_TEXT,
    warnings=sa.ARRAY(_TEXT),
    created_at=sa.DateTime(),
    regions=[_TEXT],
)

_table("run_areas", run_id=_INT, group_name=_TEXT, parent=[_TEXT], is_sum=sa.Boolean())

_table("run_inputs", run_id=_INT, dataset=_TEXT, version=_INT, reference=_TEXT)

_table("run_parts", run_id=_INT, part_id=_INT, weight=_REAL, growth=_REAL)

_table(
    "run_parameters",
    run_id=_INT,
    component=_TEXT,
    model=_TEXT,
    parameter=_TEXT,
    term=[_TEXT],
    sex=[_TEXT],
    age=[_SMALL],
    year=[_SMALL],
    value=_REAL,
)

_table(
    "run_diagnostics",
    run_id=_INT,
    component=_TEXT,
    model=_TEXT,
    parameter=_TEXT,
    term=[_TEXT],
    sex=[_TEXT],
    differences=_SMALL,
    test=_TEXT,
    lag=_SMALL,
    statistic=_REAL,
    p_value=[_REAL],
)

_table(
    "run_variables",
    run_id=_INT,
    variable=_TEXT,
    title=_TEXT,
    unit=_TEXT,
    indicator=[_TEXT],
    position=_INT,
)

_CELL = {
    "run_id": _INT,
    "group_name": [_TEXT],
    "variable": _TEXT,
    "year": _SMALL,
    "sex": _TEXT,
    "age": [_SMALL],
}

_table("run_summaries", **_CELL, **dict.fromkeys(STATISTICS, _REAL))

_table("run_packed_paths", **_CELL, scale=_REAL, lowest=sa.BigInteger(), codes=_CODES)

_table(
    "run_packed_population_paths",
    run_id=_INT,
    year=_SMALL,
    whole=sa.Boolean(),
    middle_span=sa.BigInteger(),
    middle_codes=_CODES,
    ages=sa.ARRAY(_SMALL),
    **dict.fromkeys(["female_offsets", "male_offsets", "spans"], _CODES),
    codes=sa.ARRAY(sa.BigInteger, dimensions=2),
)

_table("run_float_paths", **_CELL, path_values=sa.ARRAY(_REAL))

_table(
    "run_float_population_paths",
    run_id=_INT,
    year=_SMALL,
    age=_SMALL,
    female=sa.ARRAY(sa.REAL()),
    male=sa.ARRAY(sa.REAL()),
)

_table(
    "backtest_versions",
    ("backtest_id",),
    backtest_id=_INT,
    name=_TEXT,
    version=_INT,
    horizon=_SMALL,
    paths=_INT,
    seed=sa.BigInteger(),
    software=_TEXT,
    created_at=sa.DateTime(),
)

_table("backtest_inputs", backtest_id=_INT, dataset=_TEXT, version=_INT)

_table(
    "backtest_trials",
    backtest_id=_INT,
    trial=_INT,
    dataset=_TEXT,
    dataset_version=_INT,
    start_year=_SMALL,
    mortality=[_TEXT],
    fertility=[_TEXT],
    migration=[_TEXT],
    projector=[_TEXT],
    status=_TEXT,
    reason=[_TEXT],
    unobserved=_INT,
    assumes=sa.Boolean(),
    spec=_TEXT,
    warnings=sa.ARRAY(_TEXT),
    regions=[_TEXT],
)

_table(
    "backtest_scores",
    backtest_id=_INT,
    trial=_INT,
    variable=_TEXT,
    year=_SMALL,
    sex=_TEXT,
    age=[_SMALL],
    **dict.fromkeys(["observed", "median", "crps", "pit"], _REAL),
    covered_80=sa.Boolean(),
    covered_95=sa.Boolean(),
    frozen_crps=[_REAL],
    group_name=[_TEXT],
    is_sum=[sa.Boolean()],
    **{name: [_REAL] for name in ("size", "hamilton_perry", "constant_share")},
)
