"""The downloads of offices of the Americas."""

from itertools import product

from readers.office_kinds.helpers import (
    ALL,
    FIVES,
    MID,
    MOTHERS,
    ONES,
    YEARS,
    births,
    born,
    dead,
    deaths,
    label,
    life_table,
    lines,
    people,
    population,
    qx,
)

KINDS = {}

KINDS["Statistics Canada, for databases"] = population(
    lines(
        "REF_DATE,GEO,DGUID,Gender,Age group,UOM,UOM_ID,SCALAR_FACTOR,SCALAR_ID,VECTOR,COORDINATE,"
        "VALUE,STATUS,SYMBOL,TERMINATED,DECIMALS",
        [
            [
                y,
                "Canada",
                "2021A000011124",
                sex,
                text,
                "Persons",
                249,
                "units",
                0,
                f"v{n}",
                f"1.{n}",
                value,
                "",
                "",
                "",
                0,
            ]
            for y in YEARS
            for s, sex in (("t", "Total - gender"), ("m", "Men+"), ("f", "Women+"))
            for n, (text, value) in enumerate(
                [("All ages", people(y, s))]
                + [
                    (label(a, "{} to {} years", "{} years and over"), people(y, s, a))
                    for a in FIVES
                ]
                + [("Median age", 40.9), ("18 years and older", people(y, s, (18, 110)))]
            )
        ],
    ),
    MID,
    variable_="population",
    date="mid-year",
)
KINDS["Statistics Canada, in thousands"] = population(
    lines(
        "REF_DATE,GEO,Sex,Age group,Characteristic,UOM,SCALAR_FACTOR,SCALAR_ID,VALUE",
        [
            [
                y,
                "Canada",
                sex,
                label(a, "{} to {} years", "{} years and over"),
                "Population",
                "Persons",
                "thousands",
                3,
                round(people(y, s, a) / 1000),
            ]
            for y, (s, sex), a in product(YEARS, (("m", "Males"), ("f", "Females")), FIVES)
        ],
    )
)
KINDS["IBGE"] = population(
    lines(
        '"Tabela 9514 - População residente, por sexo e idade"\n"Ano - 2020"',
        '"Idade";"Total";"Homens";"Mulheres"',
        [["Total", *(people(2020, s) for s in "tmf")]],
        [
            [label(a, "{} a {} anos", "{} anos ou mais"), *(people(2020, s, a) for s in "tmf")]
            for a in FIVES
        ],
        '"Fonte: IBGE - Censo Demográfico"',
        separator=";",
    )
)
KINDS["DATASUS"] = born(
    lines(
        " Nascidos vivos - Brasil\nNascim p/resid.mãe por Idade da mãe e Ano do nascimento",
        "Período:2019-2020",
        '"Idade da mãe";"2019";"2020";"Total"',
        [
            [
                label(a, "{} a {} anos", ""),
                *(births(y, a) for y in YEARS),
                births(2019, a) + births(2020, a),
            ]
            for a in MOTHERS
        ],
        '"Idade ignorada";-;-;-',
        [["Total", births(2019), births(2020), births(2019) + births(2020)]],
        " Fonte: MS/SVS/CGIAE",
        separator=";",
    )
)
KINDS["Census Bureau, a published table"] = population(
    lines(
        '"Annual Estimates of the Resident Population by Sex and Age: July 1, 2019 to '
        'July 1, 2020"',
        "Age,Population Estimate (as of July 1),,,,,",
        ",2019,,,2020,,",
        ",Both Sexes,Male,Female,Both Sexes,Male,Female",
        [
            [text, *(f'"{people(y, s, a):,}"' for y, s in product(YEARS, "tmf"))]
            for text, a in [("Total", ALL), (".Under 5 years", FIVES[0])]
            + [(label(a, ".{} to {} years", ".{} years and over"), a) for a in FIVES[1:]]
            + [(".Under 18 years", (0, 17)), (".18 to 64 years", (18, 64))]
        ],
        ".Median age (years),38.4,37.2,39.7,38.5,37.3,39.8",
        '"Source: U.S. Census Bureau, Population Division"',
    ),
    MID,
)
KINDS["Census Bureau, states"] = population(
    lines(
        "SUMLEV,REGION,DIVISION,STATE,NAME,SEX,AGE,ESTBASE2010_CIV,POPEST2019_CIV,POPEST2020_CIV",
        [
            ["040", 3, 6, code, state, sex, a[0] if a != ALL else 999, people(2018, s, a)]
            + [people(y, s, a) * code for y in YEARS]
            for (code, state), (sex, s), a in product(
                ((1, "Alabama"), (2, "Alaska")), enumerate("tmf"), [*ONES[:85], FIVES[-1], ALL]
            )
        ],
    ),
    MID,
    labels=("Alabama",),
    variable_="population",
    date="mid-year",
)
KINDS["CDC WONDER deaths"] = dead(
    lines(
        '"Notes"\t"Year"\t"Year Code"\t"Five-Year Age Groups"\t"Five-Year Age Groups '
        'Code"\t"Gender"\t'
        '"Gender Code"\tDeaths\tPopulation\tCrude Rate',
        [
            [
                "",
                y,
                y,
                label(a, "{}-{} years", "{}+ years"),
                label(a, "{}-{}", "{}+"),
                sex,
                sex[0],
                deaths(y, s, a),
                people(y, s, a),
                round(100000.0 * deaths(y, s, a) / people(y, s, a), 1),
            ]
            for y, a, (s, sex) in product(YEARS, FIVES, (("f", "Female"), ("m", "Male")))
        ],
        '"---"\n"Dataset: Underlying Cause of Death, 1999-2020"\n"Query Date: May 3, '
        '2024 4:10:07 PM"',
        separator="\t",
    )
)
KINDS["NCHS life table"] = life_table(
    lines(
        '"Table 3. Life table for females: United States, 2020"',
        ",Probability of dying between ages x and x + 1,Number surviving to age x,"
        "Number dying between ages x and x + 1,Person-years lived between ages x and x + 1,"
        "Total number of person-years lived above age x,Expectation of life at age x",
        "Age (years),qx,lx,dx,Lx,Tx,ex",
        [
            [f"{x}\u2013{x + 1}", qx("f", x), 100000 - 900 * x, 900, 99000, 800000, 82 - 0.8 * x]
            for x in range(100)
        ],
        "100 and over,1.000000,2000,2000,4400,4400,2.2",
        "SOURCE: National Center for Health Statistics.",
    )
)
KINDS["INE Chile"] = population(
    lines(
        "Region,Nombre Region,Sexo (1=Hombre 2=Mujer),Edad,Poblacion 2019,Poblacion 2020",
        [
            [1, "Tarapacá", code, a[0], *(people(y, s, a) for y in YEARS)]
            for (code, s), a in product(((1, "m"), (2, "f")), ONES)
        ],
    ),
    MID,
    date="mid-year",
)
