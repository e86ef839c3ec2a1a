"""Tables whose unit, day, sex or variable is said in an unusual place, or in other words."""

from itertools import product

from readers.office_kinds.helpers import (
    ALL,
    FIVES,
    MID,
    MOTHERS,
    ONES,
    YEARS,
    Kind,
    asfr,
    births,
    born,
    dead,
    deaths,
    fertility,
    label,
    life_table,
    lines,
    people,
    population,
    qx,
)

SEXES = (("m", "Males"), ("f", "Females"))
KINDS = {}


def group(ages):
    return label(ages, "{}-{}", "{}+")


def by_age_and_sex(title, note="", corner="Age", size=1):
    rows = [
        [group(a), sex, *(round(people(y, s, a) / size) for y in YEARS)]
        for a, (s, sex) in product(FIVES, SEXES)
    ]
    return lines(title, f"{corner},Sex,2019,2020", rows, note)


def long_table(headings, year="{}"):
    rows = product(YEARS, SEXES, FIVES)
    return lines(
        headings, [[year.format(y), x, group(a), people(y, s, a)] for y, (s, x), a in rows]
    )


def of_mothers(headings, values):
    return lines(headings, [[y, group(a), *values(y, a)] for y, a in product(YEARS, MOTHERS)])


KINDS["thousands in the corner"] = population(
    by_age_and_sex("Population", corner="Age (in thousands)", size=1000)
)
KINDS["thousands in a footnote"] = population(
    by_age_and_sex("Population", "\nNote: Figures are in thousands.", size=1000)
)
KINDS["thousands of something else"] = population(
    by_age_and_sex("Population", "\nNote: Corrected in thousands of cases.")
)
KINDS["the end of the year, in French"] = population(
    by_age_and_sex("Population à la fin de l'année"), year=2021
)
KINDS["to the nearest thousand"] = population(
    by_age_and_sex("Population\nRounded to the nearest thousand")
)
KINDS["the end of the period"] = population(
    by_age_and_sex("Population at the end of period"), year=2021
)
KINDS["a day without its last point"] = population(
    by_age_and_sex("Ludność (stan w dniu 30.06)"), MID
)
KINDS["mid-year in the file's name"] = population(
    by_age_and_sex("Population"), MID, name="mid-year-estimates.csv"
)
KINDS["Eurostat, a renamed spreadsheet"] = population(
    by_age_and_sex("Dataset: ,Population on 1 January by age [demo_pjangroup],,")
)
KINDS["CDC WONDER, the day above the years"] = population(
    long_table("Yearly July 1st Estimates,Gender,Age Group,Population"), MID
)
KINDS["NISRA, MYE"] = population(long_table("year,sex,age,MYE"), MID)
KINDS["Census Bureau, ages headed GROUP"] = population(long_table("Year,Sex,GROUP,Population"))
KINDS["years written as their first day"] = population(
    long_table("date,sex,age,population", "{}-01-01"), MID, date="mid-year"
)
KINDS["ABS, the ends of quarters"] = population(
    lines(
        "DATAFLOW,SEX,AGE,TIME_PERIOD,OBS_VALUE",
        [
            ["ABS:ERP_Q(1.0.0)", sex, group(a), f"2020-Q{q}", people(2020, s, a) + 2000 * (q - 2)]
            for (s, sex), a, q in product(SEXES, FIVES, range(1, 5))
        ],
    ),
    MID,
    date="mid-year",
)
KINDS["CDC WONDER, the unit in the notes"] = fertility(
    of_mothers("Year,Age of Mother 9,Fertility Rate", lambda y, a: [asfr(y, a)])
    + '"---"\n"Calculate Rates Per: 1,000"\n'
)
KINDS["NCHS birth rates"] = fertility(
    of_mothers("Year,Age Group,Birth Rate", lambda y, a: [asfr(y, a)]), unit="per-1000"
)
KINDS["births beside a rate"] = born(
    of_mothers("Year,Age of mother,Births,Rate", lambda y, a: [births(y, a), asfr(y, a)])
)
KINDS["WHO, a number beside a death rate"] = dead(
    lines(
        "Year,Sex,Age Group,Number,Death rate per 100 000 population",
        [
            [
                y,
                sex,
                f"[{group(a)}]",
                deaths(y, s, a),
                round(1e5 * deaths(y, s, a) / people(y, s, a)),
            ]
            for y, (s, sex), a in product(YEARS, SEXES, FIVES)
        ],
    )
)
KINDS["NRS, numbers above percentages"] = born(
    lines(
        '"Live births, numbers and percentages, by age of mother"',
        [["Year", *map(group, MOTHERS)], ["Numbers"]],
        [[y, *(births(y, a) for a in MOTHERS)] for y in YEARS],
        "Percentages",
        [[y, *(round(100 * births(y, a) / births(y), 1) for a in MOTHERS)] for y in YEARS],
    )
)
KINDS["Statistics Canada, fertility"] = fertility(
    lines(
        'Characteristics,2019,2020\n"Crude birth rate, live births per 1,000 population 4",9.9,9.4',
        [
            [
                f'"Age-specific fertility rate, females {a} to {b} years 5"',
                *(asfr(y, (a, b)) for y in YEARS),
            ]
            for a, b in MOTHERS
        ],
    ),
    unit="per-1000",
)
KINDS["Statistics Canada, a long life table"] = life_table(
    lines(
        "REF_DATE,Age group,Sex,Element,VALUE",
        [
            ["2019/2021", f"{x} years", sex, *element]
            for x, (s, sex) in product(range(101), SEXES)
            for element in (
                ("Number of survivors at age x (lx)", 100000 - 900 * x),
                ("Number of deaths (dx)", 900),
                ("Death probability between age x and x+1 (qx)", qx(s, x)),
            )
        ],
    )
)
BY_YEAR = [["Year", *range(101)], *([y, *(qx("f", x) for x in range(101))] for y in YEARS)]
KINDS["SSA, the sex in the file's name"] = life_table(
    lines("Death probabilities", BY_YEAR)
)._replace(name="DeathProbsE_F_Hist.csv")
KINDS["ONS, rates that are qx"] = life_table(
    lines('"Period mortality rates (qx), females"', BY_YEAR)
)
KINDS["ONS, births at age 0"] = dead(
    lines(
        "sex,age,population_2020,births_2020,deaths_2020",
        [
            [s, a[0], people(2020, s, a), 30000 * (a[0] == 0), deaths(2020, s, a)]
            for s, a in product("mf", ONES)
        ],
    )
)
KINDS["Census Bureau, an estimate for April"] = population(
    lines(
        "SEX,AGE,POPESTIMATE2019,POPESTIMATE042020,POPESTIMATE2020",
        [
            [s, a[0], people(2019, s, a), people(2021, s, a), people(2020, s, a)]
            for s, a in product("mf", ONES)
        ],
    )
)
KINDS["DANE, a sex and a digit"] = population(
    lines(
        [["AÑO", *(f"{sex}_{a[0]}" for sex in ("Hombres", "Mujeres") for a in ONES)]],
        [[y, *(people(y, s, a) for s in "mf" for a in ONES)] for y in YEARS],
    ),
    variable_="population",
)
KINDS["CBS, x 1 000"] = population(
    lines(
        "Bevolking op 1 januari\nOnderwerp;;2019;2020",
        [
            [
                f"Bevolking|{group(a)} jaar",
                "x 1 000",
                *(round(people(y, "t", a) / 1000) for y in YEARS),
            ]
            for a in FIVES[:-1]
        ],
        separator=";",
    ),
    sex="t",
)
KINDS["CBS, topics in headings"] = born(
    lines(
        [
            [
                "Perioden",
                *(f"Levend geboren kinderen: leeftijd moeder/{group(a)} jaar" for a in MOTHERS),
                "Totaal vruchtbaarheidscijfer (per vrouw)",
            ]
        ],
        [[y, *(births(y, a) for a in MOTHERS), "1,57"] for y in YEARS],
        separator=";",
    )
)
KINDS["INE Spain, a column for each level of area"] = born(
    lines(
        "Nacimientos\nTotal Nacional;Provincias;Edad;Periodo;Total",
        [
            ["Total Nacional", place, group(a), y, births(y, a) // part]
            for (place, part), a, y in product(
                (("", 1), ("02 Albacete", 9), ("Lugo", 8)), MOTHERS, YEARS
            )
        ],
        separator=";",
    )
)
KINDS["KSH, in Hungarian"] = population(
    lines(
        "Népesség korév és nem szerint, január 1.\nKorév;2019;2020",
        *(
            [[sex], *([a[0], *(people(y, s, a) for y in YEARS)] for a in ONES)]
            for s, sex in (("m", "Férfi"), ("f", "Nő"))
        ),
        separator=";",
    )
)
KINDS["Statistics Denmark, ages above their rows"] = born(
    lines(
        'Live births by mothers age, sex of child and time\n" ";" ";2019;2020',
        *(
            [
                [f"{x} years"],
                ["", "Boys", *(births(y, (x, x)) - births(y, (x, x)) // 2 for y in YEARS)],
                ["", "Girls", *(births(y, (x, x)) // 2 for y in YEARS)],
            ]
            for x in range(15, 50)
        ),
        separator=";",
    )
)
KINDS["Korea, residents by month"] = population(
    lines(
        [
            [
                "행정구역",
                *(
                    f"2020년12월_{x}_{label(a, '{}~{}세', '{}세 이상')}"
                    for x in "계남여"
                    for a in FIVES
                ),
            ]
        ],
        [["서울특별시", *(people(2020, s, a) for s in "tmf" for a in FIVES)]],
    ),
    year=2021,
    date="31-december",
    variable_="population",
)
KINDS["Eurostat, a sex after the day"] = Kind(
    lines(
        "indic_de,TIME_PERIOD,OBS_VALUE",
        [
            [f"Population on 1 January - {sex}", y, people(y, s)]
            for y, (s, sex) in product(YEARS, (("t", "total"), *SEXES))
        ],
    ),
    {},
    "population",
    2020,
    "female",
    None,
    people(2020, "f", ALL),
)
