"""What a table's values are, and their unit, from its headings, its title or its name."""

import re
from pathlib import PurePath

from popdb_plugins.readers.tabular.vocabulary import words
from popdb_plugins.readers.tabular.vocabulary.words import any_of, fold, spellings

COUNTS = (
    *("population", "population_before_change", "population_mid_year", "exposure", "deaths"),
    *("births", "births_by_age", "fertility_exposure", "immigrants", "emigrants", "net_migration"),
)
RATE_OF = {"deaths": "death_rate", "births": "fertility_rate"}

# Phrases that say what a table holds wherever they stand. A longer one hides those within it.
_PHRASES = {
    "fertility_exposure": "female population exposure, exposrr",
    "fertility_rate": "fertility rate, fertility rates, birth rates, asfr, asfrrr, geburtenziffer, "
    "geburtenziffern, taux de fécondité, tasa de fecundidad, tasas de fecundidad, "
    "fruktbarhetsrate, fruktbarhetsrater, fruktsamhetstal, fertilitetskvotienter, frjósemi, "
    "hedelmällisyysluvut, demo frate, demo r frate2",
    "death_rate": "death rate, death rates, mortality rate, mortality rates, mx, sterberate, "
    "sterbeziffer, sterbeziffern, taux de mortalité, tasa de mortalidad, tasas de mortalidad, "
    "dødsrater, dødelighetsrater, dödstal, dánartíðni, fltper, mltper, bltper",
    "qx": "qx, nqx, q(x), probability of dying, probabilities of dying, probability of death, "
    "probabilities of death, death probability, death probabilities, mortality probability, "
    "mortality probabilities, probdeath, sterbewahrscheinlichkeit, sterbewahrscheinlichkeiten, "
    "quotient de mortalité, quotients de mortalité, probabilité de décès, probabilités de décès, "
    "probabilidad de muerte, probabilidades de muerte, probabilidad de morir, riesgo de muerte, "
    "dødssannsynlighet, dødssannsynligheter, dødshyppighed, dødshyppigheder, dödsrisk, "
    "dödsrisker, dánarlíkur, kuolemanvaara",
    "exposure": "exposure, exposures, exposure to risk, person-years, mean population, "
    "average population, average annual population, annual average population, "
    "durchschnittliche bevölkerung, population moyenne, población media, middelfolkemengde, "
    "middelfolketal, medelfolkmängd, medelfolkmängden, meðalmannfjöldi, keskiväkiluku",
    "net_migration": "net migration, net migrants, net immigration, wanderungssaldo, "
    "solde migratoire, saldo migratorio, nettoinnvandring, nettoindvandring, flyttningsöverskott",
    "immigrants": "immigrants, immigration, immigrations, arrivals, zuzüge, inmigraciones, "
    "inmigrantes, innvandring, innvandringer, indvandring, indvandrede, invandringar, aðfluttir, "
    "maahanmuutto, migr imm8",
    "emigrants": "emigrants, emigration, emigrations, departures, fortzüge, emigraciones, "
    "emigrantes, utvandring, utvandringer, udvandring, udvandrede, utvandringar, brottfluttir, "
    "maastamuutto, migr emi2",
    "deaths": "deaths, gestorbene, sterbefälle, todesfälle, décès, defunciones, døde, döda, dánir, "
    "kuolleet, demo magec, demo r magec",
    "births": "births, live births, birthsrr, lebendgeborene, geburten, naissances, nacimientos, "
    "fødte, levendefødte, födda, fæddir, syntyneet, demo fasec, demo fordagec, demo r fagec",
    "participation": "participation rate, participation rates, labour force participation, "
    "labor force participation, lfpr, activity rate, activity rates, erwerbsquote, "
    "erwerbsquoten, taux d'activité, tasa de actividad",
    "labour_income": "labour income, labor income",
    "population": "population, pop, bevölkerung, bevölkerungsstand, einwohner, población, "
    "befolkning, befolkningen, folkemengde, folkemengden, folketal, folketall, folkmängd, "
    "folkmängden, mannfjöldi, väestö, demo pjan, "
    "demo pjangroup, demo r d2jan",
}
# Names that count only as a whole heading.
_NAMES = {
    "population_mid_year": "mid-year population, midyear population, mid year population",
    "population": "resident population, population size",
    "fertility_rate": "fertility, fx",
    "death_rate": "mortality, nmx",
    "qx": "q, 1qx, 5qx, q x, nq x, n q x",
    "deaths": "death",
    "net_migration": "balance, saldo",
    "labour_income": "yl",
    "consumption": "c",
}
_SUBJECT_OF = {word: name for name, listed in _PHRASES.items() for word in spellings(listed)}
_NAMED = {
    **_SUBJECT_OF,
    **{word: name for name, listed in _NAMES.items() for word in spellings(listed)},
    **{fold(name): name for name in (*COUNTS, *_PHRASES, "consumption")},
}
_SUBJECT = re.compile(any_of(frozenset(_SUBJECT_OF)))
_EMPTY = re.compile(any_of(words.NO_SUBJECT | words.TOTAL))
_PER = any_of("per, je, pro, pour, por, pr, pr., á") + "|/"
_TIMES_Q = r" ?[x*]? ?(?=n?q ?\(?x)"
_UNITS = {
    "per-100000": rf"({_PER}) ?100[ ,.]?000\b|100[ ,.]?000{_TIMES_Q}",
    "per-10000": rf"({_PER}) ?10[ ,.]?000\b|10[ ,.]?000{_TIMES_Q}",
    "per-1000": rf"({_PER}) ?(1[ ,.]?000\b|thousand|mille|mil\b|tausend|tusen)|promille"
    rf"|1[ ,.]?000{_TIMES_Q}|(?<=qx) ?[x*] ?1[ ,.]?000\b",
    "per-100": rf"({_PER}) ?(100\b(?![ ,.]\d)|hundred\b(?! thousand))",
    "percent": "%|" + any_of("percent, per cent, percentage, pct, pc, prozent, prosent, procent"),
    "millions": r"(?<!\d )" + any_of("millions, million, millionen, mio, millones"),
    "thousands": any_of("thousands, thousand, ths, tausend, tsd, milliers, miles, tusen, tusental")
    + r"|(\bin |\(|\bx ?|^)1[ ,.]?000(?![\d,.])|'000s?|\b000s",
}
_COHORT = re.compile(any_of("cohort, cohorts, kohorte, kohorten, triangles, parallelograms"))


def named(text: str) -> str | None:
    """The variable of which a heading or label is simply the name."""
    return (
        _NAMED.get(fold(text)) or _NAMED.get(bare(text, keep_rate=True)) or _NAMED.get(bare(text))
    )


def bare(text: str, keep_rate: bool = False) -> str:
    """A heading without its unit, its day and the words that say nothing."""
    label = re.sub(r"q ?\(x\)", "qx", fold(text.replace("\u2030", " ")))
    label = re.sub(r"\(.*?\)|\[.*?\]| (on|at|am|au) \d.*", " ", label)
    for pattern in _UNITS.values():
        label = re.sub(f"(?:{pattern})( women| persons| population)?", " ", label)
    label = _EMPTY.sub(lambda word: word[0] if keep_rate and "rate" in word[0] else " ", label)
    return " ".join(label.split()).strip(" ,.:;-")


def within(text: str) -> set[str]:
    """The variables that the first line to mention any is about.

    A population is often the background, as in `Total Population, Deaths`.
    """
    for line in map(fold, text.split("\n")):
        if found := {_SUBJECT_OF[word] for word in _SUBJECT.findall(line)}:
            listed = re.search(rf"(and|und|et|og) {any_of(_PHRASES['population'])}", line)
            listed = listed or re.search(
                rf"{any_of(_PHRASES['population'])} (and|und|et|og) ", line
            )
            return found if listed or len(found) == 1 else found - {"population"}
    return set()


def in_name(name: str) -> set[str]:
    stem = PurePath(name).name
    # HFD puts the country's code before the name, as in NORasfrRR.txt.
    return within(re.sub(r"^[A-Z_]{3,}(?=[a-z]+RR)", "", stem))


def unit(text: str) -> str | None:
    label = fold(text.replace("\u2030", " promille "))
    return next((name for name, pattern in _UNITS.items() if re.search(pattern, label)), None)


def by_cohort(title: str) -> bool:
    return bool(_COHORT.search(fold(title)))
