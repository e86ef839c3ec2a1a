"""The macros that users query. Like the views, they are made anew by every upgrade."""

MODELS = "mortality, fertility, migration, projector"
CELL = "variable, year, sex, age"

_INTERVALS = [(width, (1 - share) / 2) for width, share in ((67, 2 / 3), (80, 0.8), (95, 0.95))]
_LIMITS = ", ".join(
    f"quantile_cont(people, {tail!r}::DOUBLE) AS lower_{width}, "
    f"quantile_cont(people, {1 - tail!r}::DOUBLE) AS upper_{width}"
    for width, tail in _INTERVALS
)

RANKED = """CASE variable
    WHEN 'life_expectancy' THEN age = 0 AND sex <> 'total'
    WHEN 'tfr' THEN true
    ELSE (variable = 'old_age_ratio' OR starts_with(variable, 'population'))
         AND sex = 'total' AND age IS NULL AND horizon > 0 END"""
"""The scores that a ranking rests on. The population at horizon 0 is known, not forecast."""

_SIZES = "'all', 'under 3,000', '3,000-30,000', 'over 30,000', 'upper level'"
_PERCENT_ERRORS = ", ".join(
    f"100 * avg(abs({forecast} / observed - 1)) AS {name}_percent"
    for name, forecast in (
        ("error", "median"),
        ("hamilton_perry", "hamilton_perry"),
        ("constant_share", "constant_share"),
    )
)

# A macro's branch with error() gives no rows: it raises where an empty or short answer would
# pass for a true one.
MACROS = {
    "age_group": f"""(run_name, from_age, to_age) AS TABLE
        WITH checked AS MATERIALIZED (
            SELECT CASE
                WHEN count(age) = 0 THEN error(
                    'No run ' || run_name || ' has kept paths of the population. '
                    || 'Check the name, or run it again with --keep-paths.')
                WHEN from_age > max(age) OR to_age >= max(age) THEN error(
                    'The open group is ' || max(age) || '+. End the age group below that, '
                    || 'or give NULL as its end to include everyone older.')
                WHEN to_age < from_age THEN error('Give the lower age first.')
                ELSE max(run_id) END AS run_id
            FROM run_population_ages JOIN runs USING (run_id) WHERE run = run_name),
        sums AS (
            SELECT year, sex, path, sum(value) AS people
            FROM paths JOIN checked USING (run_id)
            WHERE variable = 'population' AND age BETWEEN from_age AND coalesce(to_age, 999)
            GROUP BY year, sex, path)
        SELECT year, sex, avg(people) AS mean, stddev_samp(people) AS sd,
               median(people) AS median, {_LIMITS}, count(*) AS paths
        FROM sums GROUP BY year, sex
        UNION ALL BY NAME
        SELECT NULL::SMALLINT AS year FROM checked WHERE run_id IS NULL
        ORDER BY year, sex""",
    "shared_scores": f"""(backtest_name) AS TABLE
        FROM (FROM scores WHERE backtest = backtest_name)
        QUALIFY count(*) OVER (PARTITION BY dataset, start_year, year, variable, sex, age)
                = count(DISTINCT ({MODELS})) OVER ()""",
    "measure_scores": f"""(backtest_name, at_horizon := NULL) AS TABLE
        SELECT {MODELS}, variable, sex, count(*) AS targets,
               100 * avg(crps / observed) AS crps_percent,
               100 * avg(frozen_crps / observed) AS frozen_percent,
               1 - sum(crps / observed) FILTER (frozen_crps IS NOT NULL)
                   / nullif(sum(frozen_crps / observed), 0) AS skill,
               avg(covered_80::INT) AS covered_80, avg(covered_95::INT) AS covered_95
        FROM shared_scores(backtest_name)
        WHERE observed > 0 AND horizon = coalesce(at_horizon, horizon) AND {RANKED}
        GROUP BY ALL""",
    "ranking": f"""(backtest_name, at_horizon := NULL) AS TABLE
        SELECT rank() OVER (ORDER BY avg(skill) DESC NULLS LAST, avg(crps_percent)) AS rank,
               {MODELS}, avg(skill) AS skill, avg(covered_80) AS covered_80,
               avg(covered_95) AS covered_95, sum(targets)::BIGINT AS targets
        FROM measure_scores(backtest_name, at_horizon := at_horizon)
        GROUP BY {MODELS} ORDER BY ALL""",
    # Like any combination, Hamilton-Perry narrows the shared targets unless it has none at all.
    "shared_group_scores": f"""(backtest_name) AS TABLE
        FROM (FROM group_scores WHERE backtest = backtest_name)
        QUALIFY count(*) OVER (PARTITION BY dataset, start_year, group_name, is_sum, {CELL})
                = (SELECT count(DISTINCT ({MODELS}, regions)) FROM group_scores
                   WHERE backtest = backtest_name)
            AND (hamilton_perry IS NOT NULL OR count(hamilton_perry) OVER () = 0)""",
    "region_ranking": f"""(backtest_name, at_horizon := NULL) AS TABLE
        WITH classed AS (
            SELECT *, age IS NOT NULL AS by_age, unnest(CASE
                WHEN is_sum THEN ['upper level']
                WHEN round(size) < 3000 THEN ['all', 'under 3,000']
                WHEN round(size) <= 30000 THEN ['all', '3,000-30,000']
                ELSE ['all', 'over 30,000'] END) AS areas
            FROM shared_group_scores(backtest_name)
            WHERE sex = 'total' AND observed > 0 AND horizon = coalesce(at_horizon, horizon))
        SELECT variable, by_age, areas,
               rank() OVER (PARTITION BY variable, by_age, areas
                            ORDER BY round(avg(crps / observed), 12)) AS rank,
               {MODELS}, regions, count(*) AS targets, {_PERCENT_ERRORS},
               100 * avg(crps / observed) AS crps_percent,
               avg(covered_80::INT) AS covered_80, avg(covered_95::INT) AS covered_95
        FROM classed GROUP BY variable, by_age, areas, {MODELS}, regions
        ORDER BY by_age, try_cast(split_part(variable, '_', 2) AS INTEGER) NULLS FIRST, variable,
                 list_position([{_SIZES}], areas), rank, {MODELS}, regions""",
    "probability": """(run_name, variable_name, above := NULL, below := NULL,
                       of_sex := 'total', at_age := NULL) AS TABLE
        WITH shares AS MATERIALIZED (
            SELECT year, count(*) AS paths,
                   avg((coalesce(value > above, true) AND coalesce(value < below, true))::INT) AS p
            FROM paths
            WHERE run = run_name AND variable = variable_name AND sex = of_sex
              AND age IS NOT DISTINCT FROM at_age
            GROUP BY year)
        SELECT year, p AS probability, sqrt(p * (1 - p) / paths) AS standard_error, paths
        FROM shares
        UNION ALL BY NAME
        SELECT error('The run ' || run_name || ' has no kept paths of ' || variable_name
                     || ' for that sex and age. Check the names, or run it with --keep-paths.'
               )::SMALLINT AS year
        FROM (SELECT count(*) AS years FROM shares) WHERE years = 0
        ORDER BY year""",
}
