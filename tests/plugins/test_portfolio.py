from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import popdb
from helpers import command, notes, paths
from popdb_plugins.indicators.portfolio.members_file import read_members

MEMBERS = [("female", 65, 1200, 14000.5), ("male", 70, 30, 8000.0), ("male", 70, 1, 90000.0)]
PLAIN = "sex,age,number,amount\nfemale,65,1200,14000.5\nmale,70,1,90000\nmale,70,30,8000\n"


def run(db, *indicators, **settings):
    settings = {"only": "mortality", "end": 2027, "diagnostics": False} | settings
    popdb.run("synthetic", name="x", indicators=indicators, db=db, **settings)


def test_the_expected_value_is_the_sum_of_the_annuities_on_each_path(db):
    basis = "interest={1:0.01,90:0.03},indexation=0.01,ratio={female:0.9,male:{60:0.7,95:1}}"
    rows = "[[female,55,3,100],[male,70,2,50],[male,70,1,500],[female,104,1,7]]"
    run(
        db,
        f"portfolio:members={rows},year=2027,pension_age=67,{basis}",
        f"annuity:ages=[70,104],{basis}",
        f"annuity:ages=55,deferment=12,label=deferred,{basis}",
        mortality="lee-carter",
        paths=20,
    )
    women = 300 * paths(db, "x", "annuity_deferred", "female", 55)
    women += 7 * paths(db, "x", "annuity", "female", 104)
    men = 600 * paths(db, "x", "annuity", "male", 70)
    for sex, expected in [("female", women), ("male", men), ("total", women + men)]:
        found = paths(db, "x", "portfolio_value", sex)
        np.testing.assert_allclose(found, expected.loc[[2027]], 1e-12)
    assert "4 women and 3 men with 907.00 a year in all, at their ages on 1 January 2027" in notes(
        db, "x"
    )


@pytest.mark.parametrize(
    "rows",
    [[(40, 100)], [(39, 10), (1, 3610)], [(150, 10), (3, 100), (2, 400), (120, 30)]],
    ids=["equal", "one large", "large rows"],
)
def test_random_deaths_have_the_moments_of_independent_lives(db, rows):
    members = [("male", 80, *row) for row in rows]
    portfolio = {"model": "portfolio", "members": members, "interest": 0.03}
    run(db, portfolio, mortality="frozen", end=2025, paths=8000, keep_paths=8000)
    query = "SELECT mean FROM forecasts WHERE variable = 'death_rate' AND sex = 'male' ORDER BY age"
    rates = popdb.sql(query, db=db)["mean"].to_numpy()[np.minimum(np.arange(80, 200), 100)]
    chances = -np.diff(np.cumprod([1, *(2 - rates) / (2 + rates)]))
    paid = np.cumsum(1.03 ** -np.arange(len(chances)))
    one = [chances @ paid, *(chances @ (paid - chances @ paid) ** power for power in (2, 3))]
    mean, variance, third = (
        moment * sum(number * amount**power for number, amount in rows)
        for power, moment in enumerate(one, 1)
    )

    np.testing.assert_allclose(paths(db, "x", "portfolio_value"), mean, 1e-9)
    drawn = paths(db, "x", "portfolio_value_random_deaths").to_numpy()[0]
    standard = (drawn - mean) / np.sqrt(variance)
    assert standard.mean() == pytest.approx(0, abs=0.04)
    assert standard.var() == pytest.approx(1, abs=0.06)
    assert (standard**3).mean() == pytest.approx(third / variance**1.5, abs=0.15)


def test_the_run_can_be_made_again_without_the_file(db):
    Path("members.csv").write_text(PLAIN)
    flags = ["--only", "mortality", "--mortality", "frozen", "--end", 2025, "--paths", 20]
    command(db, "run", "synthetic", *flags, "--indicator", "portfolio:members=members.csv")
    Path("members.csv").unlink()
    assert "matches the stored run exactly" in command(db, "rerun", "synthetic").stdout
    with pytest.raises(popdb.PopdbError, match=r"members\.csv: cannot be read"):
        run(db, "portfolio:members=members.csv")
    with pytest.raises(popdb.PopdbError, match="covers 2025-2027, so it cannot value"):
        run(db, "portfolio:members=[[male,70,1,1]],year=2020", mortality="frozen")


def test_a_file_named_in_a_spec_is_found_beside_it(db):
    def members(**settings):
        popdb.run(spec="fund/run.toml", **settings, db=db)
        return notes(db, "synthetic")

    Path("fund").mkdir()
    Path("fund/run.toml").write_text(
        'dataset = "synthetic"\nonly = "mortality"\nmortality = "frozen"\nend = 2025\npaths = 2\n'
        'indicators = ["portfolio:members=members.csv"]'
    )
    Path("fund/members.csv").write_text("sex,age,number,amount\nF,70,3,100")
    Path("other.csv").write_text("sex,age,number,amount\nF,70,4,100")
    assert "values 3 women" in members()
    assert "values 4 women" in members(indicators="portfolio:members=other.csv")
    Path("other.csv").rename("members.csv")
    with pytest.raises(popdb.PopdbError, match="both in the current folder and beside the spec"):
        members()


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        "Members, 2025\n\nSex;Age;Number;Yearly amount (EUR)\nF;65;1.200;14.000,50 €\n"
        "M;70;1;90.000,00 €\nM;70;30;8.000,00 €\nTotal;;1.231;\nSource: the fund\n",
        'id,Gender,age,count,pension\n1,f,65,"1,200","14,000.50"\n2,m,70,1,"90,000"\n'
        '3,m,70,10,"8,000"\n4,m,70,20,"8,000"\n5,m,71,0,1\n',
        "amount\tnumber\tedad\tsexo\n14 000,5\t1 200\t65\tM\n90 000\t1\t70\tH\n8 000\t30\t70\tH\n",
    ],
)
def test_the_file_as_people_save_it(text):
    Path("members.csv").write_text(text, "utf-16")
    assert read_members("members.csv") == MEMBERS


@pytest.mark.slow
def test_a_workbook_and_a_data_frame():
    frame = pd.DataFrame(MEMBERS, columns=["Sex", "Age", "Number", "Amount"])
    with pd.ExcelWriter("members.xlsx") as book:
        pd.DataFrame({"About": ["Pensioners"]}).to_excel(book, sheet_name="cover")
        frame.to_excel(book, sheet_name="members", startrow=2)
    assert read_members("members.xlsx") == read_members(frame) == MEMBERS
    with pd.ExcelWriter("members.xlsx", mode="a", engine="openpyxl") as book:
        frame.to_excel(book, sheet_name="more")
    with pytest.raises(popdb.PopdbError, match="on the sheets members and more"):
        read_members("members.xlsx")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("number", "Anzahl", "no header with sex, age, number and amount"),
        ("amount", "amount (monthly)", "line 1: the column .* is in another unit"),
        ("amount", "amount,pension", "two columns that could be the amount"),
        ("female,65", "total,65", "line 2: sex 'total' is neither"),
        ("65", "65-69", "line 2: age '65-69' is not one age"),
        ("65", "1960", "line 2: age '1960' is not one age"),
        ("65,1200,14000.5", ",,", "line 2: age '' is not one age"),
        ("1200", "1200.5", "line 2: number '1200.5' is not a count"),
        ("90000", "1.2m", "line 3: amount '1.2m' is not a number"),
        ("90000", "", "line 3: amount '' is not a number"),
        ("90000", "-5", "line 3: amount '-5' is negative"),
        ("90000", "90,000", "line 3: has more values than headings"),
        ("14000.5", '"14,000"', "line 2: amount '14,000' could be a decimal"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_place(old, new, message):
    Path("members.csv").write_text(PLAIN.replace(old, new))
    with pytest.raises(popdb.PopdbError, match=message):
        read_members("members.csv")
