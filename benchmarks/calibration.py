"""Would other settings of the adaptive models do better on countries and periods left out?

    python benchmarks/calibration.py DATABASE DATASET...

For each component, backtests a grid of settings from 1971 to 2006. It then chooses the best on all
countries but one, or on starts whose outcomes do not overlap those of one period, scores that
choice on what was left out, and sets it beside the defaults. Prints a Markdown table.
"""

import logging
import sys
from itertools import product

import pandas as pd

import popdb

STARTS, HORIZON = range(1971, 2007, 5), 15
SETTINGS = {
    "mortality": {"pace": (0.014, 0.018, 0.022), "trust": (0.3, 0.6, 0.9)},
    "fertility": {"level": (1.5, 1.7, 2.1), "pull": (0.01, 0.03, 0.06)},
    "migration": {"level": (0, 1.5, 3), "trust": (0.4, 0.7, 1)},
}
MEASURES = {
    "mortality": "variable = 'life_expectancy' AND age = 0 AND sex <> 'total'",
    "fertility": "variable = 'tfr'",
    "migration": "variable = 'population' AND sex = 'total'",
}


def scores(db: str, datasets: list[str], kind: str) -> pd.DataFrame:
    options = SETTINGS[kind]
    models = [
        {"model": "adaptive", **dict(zip(options, row, strict=True))}
        for row in product(*options.values())
    ]
    only = None if kind == "migration" else kind
    name = f"calibration of {kind}"
    popdb.backtest(
        *datasets,
        name=name,
        start=STARTS,
        horizon=HORIZON,
        paths=200,
        only=only,
        workers=2,
        db=db,
        **{kind: models},
    )
    return popdb.sql(
        f"""SELECT {kind} AS model, dataset, start_year, 100 * crps / observed AS crps, covered_80
            FROM shared_scores(?) WHERE horizon IN (5, 10, 15) AND {MEASURES[kind]}""",
        name,
        db=db,
    )


def left_out(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """The scores of each country or start, under the settings that were best without it."""
    found = []
    for value, own in rows.groupby(column):
        if column == "dataset":
            training = rows[rows[column] != value]
        else:
            training = rows[(rows[column] - value).abs() > HORIZON]
        best = training.groupby("model")["crps"].mean().idxmin()
        found.append(own[own["model"] == best])
    return pd.concat(found)


def main() -> None:
    logging.disable(logging.WARNING)
    db, *datasets = sys.argv[1:]
    print("| component | defaults | tuned on other countries | on other periods | worst |")
    print("|---|--:|--:|--:|--:|")
    for kind in SETTINGS:
        rows = scores(db, datasets, kind)
        worst = rows.groupby("model")["crps"].mean().idxmax()
        choices = [
            rows[rows["model"] == "adaptive"],
            left_out(rows, "dataset"),
            left_out(rows, "start_year"),
            rows[rows["model"] == worst],
        ]
        cells = [f"{each['crps'].mean():.2f} ({each['covered_80'].mean():.2f})" for each in choices]
        print(f"| {kind} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
