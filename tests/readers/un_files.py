"""Made-up countries in the layout of the UN's CSV files."""

import gzip

import numpy as np
import pandas as pd

from readers.made_up import country

PLACES = {"": ("World", 900, 5), "UTO": ("Utopia", 1, 1), "ERE": ("Erewhon, Republic of", 2, 2)}
"""By code: the name, the number, and the size as a multiple of `country`."""
PEOPLE, BIRTHS = country(net=0, years=range(2012, 2028))


def _table(frame, middle, variants=("Medium",)):
    """`frame` has Time, any ages, and values in persons. Rates begin with an underscore."""
    parts = []
    for code, (name, number, size) in PLACES.items():
        for variant in variants:
            part = frame[(frame["Time"] >= 2024) | (variant == "Medium")].copy()
            counts = [x for x in part if x not in ("Time", "AgeGrp", "Sex") and x[0] != "_"]
            part[counts] = (part[counts] * size / 1000).round(3)
            labels = {"LocID": number, "ISO3_code": code, "Location": name, "Variant": variant}
            labels |= {"MidPeriod": part["Time"] + middle} if middle is not None else {}
            parts.append(pd.concat([pd.DataFrame(labels, part.index), part], axis=1))
    whole = pd.concat(parts).rename(columns=lambda name: name.lstrip("_"))
    return whole.to_csv(index=False).encode("utf-8-sig")


def _by_sex(variable, prefix):
    wide = (
        PEOPLE.dropna().pivot(index=["year", "age"], columns="sex", values=variable).reset_index()
    )
    ages = wide["age"].astype(str).replace("100", "100+")
    sexes = {"Male": wide["male"], "Female": wide["female"], "Total": wide["male"] + wide["female"]}
    values = {f"{prefix}{sex}": each for sex, each in sexes.items()}
    return pd.DataFrame({"Time": wide["year"], "AgeGrp": ages, **values})


def _fertility():
    women = PEOPLE[PEOPLE["sex"] == "female"].merge(BIRTHS)
    sums = women.groupby(["year", women["age"] // 5 * 5])[["births", "population"]].sum()
    years, ages = (sums.index.get_level_values(level) for level in (0, 1))
    rates = (1000 * sums["births"] / sums["population"]).round(3).to_numpy()
    groups = [f"{age}-{age + 4}" for age in ages]
    values = {"_ASFR": rates, "_PASFR": rates / 3.6, "Births": sums["births"].to_numpy()}
    return pd.DataFrame({"Time": years, "AgeGrp": groups, **values})


def _indicators():
    births = BIRTHS.groupby("year")["births"].sum()
    totals = PEOPLE.groupby("year")[["population", "deaths"]].sum().loc[births.index]
    values = {"TPopulation1Jan": totals["population"], "Births": births, "_TFR": 1.8, "_SRB": 105.0}
    values |= {"DeathsMale": totals["deaths"] / 2, "DeathsFemale": totals["deaths"] / 2}
    return pd.DataFrame(values | {"NetMigrations": 0.0}).rename_axis("Time").reset_index()


def files():
    """By the part of the name after the revision."""
    people, deaths = _by_sex("population", "Pop"), _by_sex("deaths", "Death")
    estimated = people["Time"] < 2024
    return {
        "Population1JanuaryBySingleAgeSex_Medium_1950-2023": _table(people[estimated], 0),
        "Population1JanuaryBySingleAgeSex_Medium_2024-2100": _table(people[~estimated], 0),
        "PopulationBySingleAgeSex_Medium_1950-2023": _table(people[estimated], 0.5),
        "DeathsBySingleAgeSex_Medium_1950-2023": _table(deaths[estimated], 0.5),
        "Fertility_by_Age5": _table(_fertility(), 0.5, ("Medium", "High")),
        "Demographic_Indicators_Medium": _table(_indicators(), None),
    }


def packed(content):
    """In several members, as the UN's are."""
    return b"".join(
        gzip.compress(bytes(x)) for x in np.array_split(np.frombuffer(content, "u1"), 3)
    )


def people(year):
    return PEOPLE.loc[PEOPLE["year"] == year, "population"].sum()
