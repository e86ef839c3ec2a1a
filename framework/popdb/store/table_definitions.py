"""The tables as they are now. The revisions in popdb_migrations must arrive at the same.

There are no foreign keys: in DuckDB they block altering the parent table, and deleting parent and
child rows in one transaction.
"""

from typing import Any

import sqlalchemy as sa

from popdb.data.result import STATISTICS

metadata = sa.MetaData()

_TEXT, _INT, _SMALL, _REAL = sa.String, sa.Integer, sa.SmallInteger, sa.Double


def _table(name: str, key: tuple[str, ...] = (), /, **columns: Any) -> sa.Table:
    """A column's type in a list may be NULL."""
    return sa.Table(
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


counters = _table("counters", ("kind", "name"), kind=_TEXT, name=_TEXT, last=_INT)

dataset_versions = _table(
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

dataset_series = _table(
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

dataset_cells = _table(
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

dataset_moves = _table(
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

dataset_parents = _table(
    "dataset_parents", dataset=_TEXT, version=_INT, group_name=_TEXT, parent=_TEXT
)

run_versions = _table(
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

run_areas = _table("run_areas", run_id=_INT, group_name=_TEXT, parent=[_TEXT], is_sum=sa.Boolean())

run_inputs = _table("run_inputs", run_id=_INT, dataset=_TEXT, version=_INT, reference=_TEXT)

run_parts = _table("run_parts", run_id=_INT, part_id=_INT, weight=_REAL, growth=_REAL)

run_parameters = _table(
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

run_diagnostics = _table(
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

run_variables = _table(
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

run_summaries = _table("run_summaries", **_CELL, **dict.fromkeys(STATISTICS, _REAL))

run_paths = _table("run_paths", **_CELL, path_values=sa.ARRAY(_REAL))

run_population_paths = _table(
    "run_population_paths",
    run_id=_INT,
    year=_SMALL,
    age=_SMALL,
    female=sa.ARRAY(sa.REAL()),
    male=sa.ARRAY(sa.REAL()),
)

backtest_versions = _table(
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

backtest_inputs = _table("backtest_inputs", backtest_id=_INT, dataset=_TEXT, version=_INT)

backtest_trials = _table(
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

backtest_scores = _table(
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
)

backtest_group_scores = _table(
    "backtest_group_scores",
    backtest_id=_INT,
    trial=_INT,
    group_name=_TEXT,
    is_sum=sa.Boolean(),
    size=_REAL,
    variable=_TEXT,
    year=_SMALL,
    sex=_TEXT,
    age=[_SMALL],
    **dict.fromkeys(["observed", "median", "crps", "pit"], _REAL),
    covered_80=sa.Boolean(),
    covered_95=sa.Boolean(),
    hamilton_perry=[_REAL],
    constant_share=[_REAL],
)
