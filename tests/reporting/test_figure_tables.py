import pandas as pd

from popdb.reporting.figure_tables import comparison_tables


def test_a_town_beside_a_country_is_not_rounded_away():
    medians = pd.Series([1.4e9, 2300.0])
    figures = pd.DataFrame({"run_id": [1, 2], "label": ["country", "town"], "median": medians})
    figures = figures.assign(lower_80=0.9 * medians, upper_80=1.1 * medians, assumption=None)
    figures = figures.assign(title="Population", unit="persons", year=2050)
    (table,) = comparison_tables(figures, 80, with_gaps=False)
    assert table.headings == ["Population", "2050"]
    assert table.rows == [
        ["country, billions", "1.40 (1.26-1.54)"],
        ["town", "2,300 (2,070-2,530)"],
    ]
