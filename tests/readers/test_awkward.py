"""Age groups, open ages, gaps and breaks, against the country that they were made from."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from helpers import tidy
from popdb.demography import (
    life_expectancy,
    life_table,
)
from popdb.demography.ungrouping import ungroup, ungroup_death_rates, ungroup_signed

YEARS = np.arange(2010, 2025)


@pytest.fixture(scope="module")
def frames(synthetic):
    found = {name: tidy(synthetic, name) for name in ("population", "deaths", "fertility_rate")}
    return {name: frame[frame["year"] >= 2010] for name, frame in found.items()}


def grouped(frame, starts, how="sum"):
    """A tidy frame in the age groups that begin at `starts`, the last of them open."""
    names = [f"{a}-{b - 1}" for a, b in pairwise(starts)] + [f"{starts[-1]}+"]
    index = np.searchsorted(starts, frame["age"].str.rstrip("+").astype(int), side="right") - 1
    return (
        frame.assign(age=np.array(names)[index])
        .groupby(["year", "sex", "age"])
        .agg(how)
        .reset_index()
    )


def csv(*frames):
    return pd.concat(frames).to_csv(index=False)


def e0(dataset):
    return life_expectancy(dataset.life_table_rates(YEARS, 100))


def test_ungrouping_recovers_an_exponential():
    single = 100 * np.exp(0.09 * np.arange(40))[None]
    found = ungroup(single.reshape(1, 8, 5).sum(axis=2), np.full(8, 5))
    np.testing.assert_allclose(found, single, rtol=1e-6)


def test_ungrouping_keeps_any_totals():
    rng, widths = np.random.default_rng(1), np.array([1, 4, 5, 5, 10, 5, 20])
    totals = rng.poisson(rng.lognormal(1, 3, (200, 7))).astype(float)
    totals[0] = 0
    found, starts = ungroup(totals, widths), widths.cumsum() - widths
    assert found.min() >= 0
    np.testing.assert_allclose(np.add.reduceat(found, starts, axis=1), totals, atol=1e-8)
    net = ungroup_signed(totals - 9, widths)
    np.testing.assert_allclose(np.add.reduceat(net, starts, axis=1), totals - 9, atol=1e-6)


def test_ungrouped_rates_recover_gompertz():
    rates = np.tile(2e-5 * np.exp(0.1 * np.arange(101)), (2, 1))
    table = life_table(rates)
    deaths, lived = (x[:, 40:100].reshape(2, 12, 5).sum(axis=2) for x in (table.dx, table.Lx))
    found = ungroup_death_rates(deaths / lived, np.full(12, 5), 40)
    np.testing.assert_allclose(found, rates[:, 40:100], rtol=0.005)


@pytest.mark.parametrize("starts", [range(0, 101, 5), [0, 1, *range(5, 101, 5)]])
def test_age_groups_keep_their_totals_and_life_expectancy(read, synthetic, frames, starts):
    dataset = read(*(csv(grouped(frames[x], starts)) for x in ("population", "deaths"))).dataset
    for name in ("population", "deaths"):
        found, true = (
            np.add.reduceat(x.series[name].at(YEARS), starts, 1) for x in (dataset, synthetic)
        )
        np.testing.assert_allclose(found, true, atol=1e-6)
        derived = dataset.series[name].derived
        assert derived[:, 1:100].all() and not derived[:, 100].any()
        assert derived[:, 0].any() == (1 not in starts)
    np.testing.assert_allclose(e0(dataset), e0(synthetic), atol=0.03)


def test_fertility_in_groups_keeps_the_tfr(read, synthetic, frames):
    groups = grouped(frames["fertility_rate"], range(15, 50, 5), "mean")
    found = read(csv(groups.replace({"age": {"15-19": "under 20"}}))).dataset.series[
        "fertility_rate"
    ]
    true = synthetic.series["fertility_rate"].at(YEARS)
    assert found.ages.tolist() == list(range(15, 50))
    np.testing.assert_allclose(found.values.sum(axis=1), true.sum(axis=1))
    assert np.abs(found.values - true).mean() < 0.05 * true.mean()


@pytest.mark.parametrize("ages", ["0 5 10 15", "0-5 5-10 10-15 15+", "00-05 05-09 10-14 15+"])
def test_other_ways_to_write_five_year_groups(read, ages):
    table = "year,age,population\n" + "\n".join(f"2020,{age},50" for age in ages.split())
    values = read(table).dataset.series["population"].values.ravel()
    np.testing.assert_allclose(values, [10] * 15 + [50])


def test_subtotals_and_unknowns_are_not_counted_twice(read):
    rows = {"0": 10, "1": 20, "2": 30, "0-2": 60, "3+": 40, "1+": 90, "Unknown": 10, "Total": 110}
    table = "year,age,deaths\n" + "\n".join(f"2020,{age},{n}" for age, n in rows.items())
    reading = read(table)
    np.testing.assert_allclose(reading.dataset.series["deaths"].values.ravel(), [11, 22, 33, 44])
    assert not any("add up" in note for note in reading.notes)
    notes = read(table.replace("Total,110", "Total,150").replace("0-2,60", "0-2,90")).notes
    assert any("line 9" in note and "150, but its parts add up to 110" in note for note in notes)
    assert any("line 5" in note and "90, but its parts add up to 60" in note for note in notes)


def test_a_tfr_is_compared_with_its_rates(read):
    table = "year,age,fertility_rate\n2020,20-29,0.1\n2020,30-39,0.05\n2020,Total,"
    assert not any("TFR" in note for note in read(table + "1.5").notes)
    assert any("1.700, but its rates add up to 1.500" in note for note in read(table + "1.7").notes)


def test_unknown_sex_is_shared_out(read):
    reading = read("year,sex,births\n2020,female,30\n2020,male,60\n2020,unknown,3\n2020,total,93")
    np.testing.assert_allclose(reading.dataset.series["births"].values.ravel(), [31, 62])


@pytest.mark.parametrize("lower", ["population", "deaths"])
def test_open_ages_that_differ(read, synthetic, frames, lower):
    tables = frames | {lower: grouped(frames[lower], range(86))}
    reading = read(csv(tables["population"]), csv(tables["deaths"]))
    found, true = (x.series[lower].at(YEARS) for x in (reading.dataset, synthetic))
    np.testing.assert_array_equal(found[:, :85], true[:, :85])
    np.testing.assert_allclose(found[:, 85:].sum(axis=1), true[:, 85:].sum(axis=1))
    np.testing.assert_allclose(found[:, 90:].sum(axis=1), true[:, 90:].sum(axis=1), rtol=0.07)
    np.testing.assert_allclose(e0(reading.dataset), e0(synthetic), atol=0.05)
    assert reading.dataset.series[lower].derived[:, 85:].all()


def test_an_open_age_that_changes(read, synthetic, frames):
    early = [
        (grouped(x[x["year"] < 2018], range(86)), x[x["year"] >= 2018])
        for x in (frames["population"], frames["deaths"])
    ]
    reading = read(*(csv(*parts) for parts in early))
    assert any("85+ of 2010-2017 is extended to 100+" in note for note in reading.notes)
    late = YEARS[8:]
    np.testing.assert_array_equal(
        *(x.series["deaths"].at(late) for x in (reading.dataset, synthetic))
    )
    # Without any detail above 85, the growth of the oldest cohorts cannot be seen.
    np.testing.assert_allclose(e0(reading.dataset), e0(synthetic), atol=0.3)


def test_splitting_a_population_does_not_look_ahead(read, frames):
    population, deaths = csv(grouped(frames["population"], range(86))), frames["deaths"]
    later = deaths.assign(deaths=deaths["deaths"] * np.where(deaths["year"] >= 2020, 1.4, 1))
    one, other = (read(population, csv(each)).dataset.before(2020) for each in (deaths, later))
    for name in one.series:
        np.testing.assert_array_equal(one.series[name].values, other.series[name].values)


def test_gaps_stay_gaps_and_are_told(read, frames):
    deaths = frames["deaths"][frames["deaths"]["year"] != 2015].copy()
    deaths.loc[(deaths["year"] == 2012) & (deaths["age"] == "70"), "deaths"] = np.nan
    population = frames["population"].copy()
    population.loc[
        population["year"].isin([2020, 2021]) & (population["age"] == "80"), "population"
    ] = 0
    reading = read(csv(population), csv(deaths))
    notes = "\n".join(reading.notes)
    assert "deaths has no values for 2015" in notes
    assert "deaths has 2 missing values, such as 2012 (female, age 70)" in notes
    assert "have deaths but no exposure, such as 2020 (female, age 80)" in notes
    rates = reading.dataset.series["death_rate"].at(YEARS)
    assert np.isnan(rates[:, :, 5]).all() and np.isnan(rates[:, [70, 80], [2, 10]]).all()


def test_absent_rows_are_zero_only_where_events_are_rare(read, synthetic, frames):
    deaths = frames["deaths"]
    rare, common = deaths["deaths"] <= 1, (deaths["year"] == 2012) & (deaths["age"] == "80")
    assert rare.sum() >= 5
    found = read(csv(deaths[~rare & ~common])).dataset.series["deaths"].values
    true = synthetic.series["deaths"].at(YEARS)
    assert (found[true <= 1] == 0).all() and np.isnan(found[:, 80, 2]).all()


def test_series_that_disagree(read, synthetic, frames):
    exposure = (
        tidy(synthetic, "exposure")
        .query("year >= 2010")
        .assign(exposure=lambda x: x.exposure * 1.2)
    )
    births = "year,births\n2020,5"
    notes = read(*map(csv, (*frames.values(), exposure)), births).notes
    assert any(note.startswith("exposure and the population disagree") for note in notes)
    assert any(
        note.startswith("births and fertility_rate disagree by over 5% in 2020") for note in notes
    )


def test_a_break_is_noticed_and_can_be_declared_or_cut(read, frames):
    def notes(reading):
        return [note for note in reading.notes if "seems to be a break" in note]

    population, deaths = frames["population"], csv(frames["deaths"])
    assert notes(read(csv(population), deaths)) == []
    recount = population["population"] * np.where(population["year"] > 2016, 0.98, 1)
    files = csv(population.assign(population=recount)), deaths
    [note] = notes(read(*files))
    assert "break in 2016" in note and "--break 2016" in note and "--years 2017-" in note
    declared, cut = read(*files, breaks=[2016]), read(*files, years=(2017, 2022))
    assert notes(declared) == notes(cut) == []
    assert np.setdiff1d(YEARS, declared.dataset.series["net_migration"].years).tolist() == [2016]
    assert cut.dataset.series["population"].describe_years() == "2017-2023"
    assert cut.dataset.series["deaths"].describe_years() == "2017-2022"


def test_a_wave_of_young_migrants_is_no_break(read, frames):
    population = frames["population"]
    born = population["year"] - population["age"].str.rstrip("+").astype(int)
    wave = np.where((population["year"] > 2016) & born.between(1980, 2000), 1.1, 1)
    reading = read(
        csv(population.assign(population=population["population"] * wave)), csv(frames["deaths"])
    )
    assert not any("break" in note for note in reading.notes)
