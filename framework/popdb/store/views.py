"""The views that users query. They hold no data, and are made anew by every upgrade."""

from popdb.arrays import SEXES
from popdb.data.result import STATISTICS
from popdb.data.variables import BEFORE_CHANGE
from popdb.stats.summary import LEVELS
from popdb.store.macros import CELL, MODELS
from popdb.store.packed_population import BY_AGE_SQL, people_sql, steps_sql
from popdb.store.packed_yearly import VALUE_SQL

_OBSERVED = "dataset, version, variable, year, sex, age, age_end, derived, value"
_LATEST = "SEMI JOIN (FROM datasets WHERE latest) USING (dataset, version)"
_LEVELS = ", ".join(f"'{level!r}'::DOUBLE" for level in LEVELS)
_TRIAL = f"backtest_id, backtest, version, dataset, {MODELS}, start_year"
_PATH = "unnest(range(1, kept_paths + 1))::INTEGER AS path"
_SUMMARIES = {
    "forecasts": "mean, sd, median, lower_67, upper_67, lower_80, upper_80, lower_95, upper_95",
    "quantiles": f"unnest([{_LEVELS}]) AS level, unnest([{', '.join(STATISTICS[2:])}]) AS value",
}


def _yearly_paths(group: str) -> list[str]:
    return [
        f"""SELECT run_id, run, {group}path, {CELL}, {value} AS value
            FROM (SELECT *, {_PATH}, unnest({lists}) AS code FROM {table} JOIN runs USING (run_id)
                  WHERE group_name IS {"NOT " if group else ""}NULL)"""
        for table, lists, value in (
            ("run_float_paths", "path_values", "code"),
            ("run_packed_paths", "codes", VALUE_SQL),
        )
    ]


def _population_paths() -> list[str]:
    """Not from run_population_paths: to unpack within lists takes several times as long."""
    floats = f"""
        SELECT run_id, run, year, age, {_PATH}, {{}}
        FROM run_float_population_paths JOIN runs USING (run_id)"""
    packed = f"""
        SELECT run_id, run, year, age, path, whole, {{}}
        FROM (SELECT *, {_PATH}, unnest(middle_codes) AS middle,
                     coalesce(unnest(age_codes), 0) AS code
              FROM (SELECT run_id, run, kept_paths, {BY_AGE_SQL}
                    FROM run_packed_population_paths JOIN runs USING (run_id)))"""
    queries = []
    for sex, parts in (("female", ["female"]), ("male", ["male"]), ("total", SEXES)):
        unnested = ", ".join(f"unnest({part}) AS {part}" for part in parts)
        steps = ", ".join(f"{steps_sql(part, 'middle', 'code')} AS {part}" for part in parts)
        for source, people in (
            (floats.format(unnested), parts),
            (packed.format(steps), map(people_sql, parts)),
        ):
            value = " + ".join(f"{each}::DOUBLE" for each in people)
            columns = f"run_id, run, path, 'population', year, '{sex}', age, {value}"
            queries.append(f"SELECT {columns} FROM ({source})")
    return queries


def _population_list(sex: str) -> str:
    people = people_sql(steps_sql(sex, "middle", "coalesce(age_codes[path], 0)"))
    return f"list_transform(middle_codes, lambda middle, path: {people})"


VIEWS = {
    "datasets": """
        SELECT dataset, version, version = max(version) OVER (PARTITION BY dataset) AS latest,
               synthetic, digest, sources, warnings, created_at
        FROM dataset_versions""",
    "observation_versions": f"""
        SELECT {_OBSERVED} FROM dataset_cells
        WHERE variable <> '{BEFORE_CHANGE}' AND group_name IS NULL AND path IS NULL""",
    "observations": f"SELECT {_OBSERVED} FROM observation_versions {_LATEST}",
    "group_observations": f"""
        SELECT group_name, {_OBSERVED} FROM dataset_cells {_LATEST}
        WHERE variable <> '{BEFORE_CHANGE}' AND group_name IS NOT NULL""",
    "moves": f"""
        SELECT dataset, version, variable, origin, destination, year, years, sex, age, age_end,
               value
        FROM dataset_moves {_LATEST}""",
    "group_parents": f"SELECT dataset, version, group_name, parent FROM dataset_parents {_LATEST}",
    "outside_paths": f"""
        SELECT path, {_OBSERVED} FROM dataset_cells {_LATEST} WHERE path IS NOT NULL""",
    "territorial_changes": f"""
        SELECT dataset, version, year, sex, age, age_end, value FROM dataset_cells {_LATEST}
        WHERE variable = '{BEFORE_CHANGE}' AND group_name IS NULL""",
    "runs": """
        SELECT run_id,
               CASE WHEN version = max(version) OVER (PARTITION BY name) THEN name
                    ELSE name || '@' || version END AS run,
               name, version, grid, grid_version, grid_position, dataset, dataset_version,
               mortality, fertility, migration, projector, start_year, end_year,
               paths, kept_paths, seed, spec, software, warnings, created_at, regions
        FROM run_versions""",
    "run_regions": """
        SELECT run_id, run, group_name, parent, is_sum FROM run_areas JOIN runs USING (run_id)""",
    "parameters": """
        SELECT run_id, run, component, model, parameter, term, sex, age, year, value
        FROM run_parameters JOIN runs USING (run_id)""",
    "variables": """
        SELECT run_id, run, variable, title, unit, indicator, position
        FROM run_variables JOIN runs USING (run_id)""",
    "backtests": """
        SELECT backtest_id,
               CASE WHEN version = max(version) OVER (PARTITION BY name) THEN name
                    ELSE name || '@' || version END AS backtest,
               name, version, horizon, paths, seed, software, created_at
        FROM backtest_versions""",
    "backtest_runs": f"""
        SELECT {_TRIAL}, dataset_version, status, reason, unobserved, assumes, spec, warnings,
               regions
        FROM backtest_trials JOIN backtests USING (backtest_id)""",
    "scores": f"""
        SELECT {_TRIAL}, year - start_year AS horizon, year, variable, sex, age,
               observed, median, crps, pit, covered_80, covered_95, frozen_crps
        FROM backtest_scores JOIN backtest_trials USING (backtest_id, trial)
                             JOIN backtests USING (backtest_id)
        WHERE group_name IS NULL""",
    "group_scores": f"""
        SELECT {_TRIAL}, regions, group_name, is_sum, size, year - start_year AS horizon,
               year, variable, sex, age, observed, median, crps, pit, covered_80, covered_95,
               hamilton_perry, constant_share
        FROM backtest_scores JOIN backtest_trials USING (backtest_id, trial)
                             JOIN backtests USING (backtest_id)
        WHERE group_name IS NOT NULL""",
    "diagnostics": """
        SELECT run_id, run, component, model, parameter, term, sex,
               differences, test, lag, statistic, p_value
        FROM run_diagnostics JOIN runs USING (run_id)""",
    **{
        f"{prefix}{view}": f"""
            SELECT run_id, run, {group}{CELL}, {columns} FROM run_summaries JOIN runs USING (run_id)
            WHERE group_name IS {"NOT " if group else ""}NULL"""
        for prefix, group in (("", ""), ("group_", "group_name, "))
        for view, columns in _SUMMARIES.items()
    },
    "paths": " UNION ALL ".join([*_yearly_paths(""), *_population_paths()]),
    "group_paths": " UNION ALL ".join(_yearly_paths("group_name, ")),
    "run_paths": f"""
        FROM run_float_paths UNION ALL
        SELECT run_id, group_name, {CELL}, [{VALUE_SQL} FOR code IN codes]
        FROM run_packed_paths""",
    "run_population_paths": f"""
        FROM run_float_population_paths UNION ALL
        SELECT run_id, year, age, {_population_list("female")}, {_population_list("male")}
        FROM (SELECT run_id, {BY_AGE_SQL} FROM run_packed_population_paths)""",
    "run_population_ages": """
        SELECT run_id, year, age FROM run_float_population_paths UNION ALL
        SELECT run_id, year, unnest(ages) FROM run_packed_population_paths""",
}
