"""The downloads of international bodies, and shapes that many offices share."""

from itertools import product

from readers.office_kinds.helpers import (
    ALL,
    FIVES,
    MID,
    MOTHERS,
    YEARS,
    Kind,
    asfr,
    deaths,
    fertility,
    label,
    lines,
    people,
    population,
    spaced,
)

KINDS = {}

KINDS["World Bank"] = population(
    lines(
        '"Data Source","World Development Indicators",\n\n"Last Updated Date","2024-06-28",\n',
        '"Country Name","Country Code","Indicator Name","Indicator Code","2019","2020",',
        [
            [country, country[:3].upper(), f'"Population ages {text}, {sex}"', f"SP.{a[0]}.{s}"]
            + [people(y, s, a) * size for y in YEARS]
            + [""]
            for country, size in (("Aruba", 2), ("Kenya", 1))
            for s, sex in (("f", "female"), ("m", "male"))
            for a in FIVES
            for text in [label(a, "{:02}-{:02}", "{} and above")]
        ],
    ),
    MID,
    labels=("Kenya",),
    date="mid-year",
)
KINDS["UNdata"] = population(
    lines(
        '"Country or Area","Year","Area","Sex","Age","Record Type","Reliability","Source Year",'
        '"Value","Value Footnotes"',
        [
            [
                "Ghana",
                y,
                area,
                sex,
                label(a, "{} - {}", "{} +"),
                "Estimate - de facto",
                "Final figure",
                2021,
                people(y, s, a) // part,
                "",
            ]
            for y, (area, part), (s, sex), a in product(
                YEARS,
                (("Total", 1), ("Urban", 2)),
                (("t", "Both Sexes"), ("m", "Male"), ("f", "Female")),
                FIVES,
            )
        ],
        '\n"footnoteSeqID","Footnote"\n"1","Data refer to national projections."',
    ),
    MID,
    variable_="population",
    date="mid-year",
)
KINDS["UN, a spreadsheet saved as text"] = population(
    lines(
        "United Nations\nWorld Population Prospects 2024",
        '"File POP/02-3: Female population by five-year age group, annually for '
        '1950-2100 (thousands)"',
        '"Estimates, 1950 - 2023"\n',
        '"De facto population as of 1 July of the year indicated."',
        [
            ["Index", "Variant", '"Region, subregion, country or area *"', "Location code", "Year"]
            + [label(a, "{}-{}", "{}+") for a in FIVES]
        ],
        [
            [
                n,
                "Estimates",
                place,
                code,
                y,
                *(spaced(round(people(y, "f", a) * size / 1000)) for a in FIVES),
            ]
            for n, ((place, code, size), y) in enumerate(
                product((("WORLD", 900, 900), ("Kenya", 404, 1)), YEARS), 1
            )
        ],
    ),
    MID,
    labels=("Kenya",),
)
KINDS["OECD data explorer"] = population(
    lines(
        "STRUCTURE,STRUCTURE_ID,ACTION,REF_AREA,Reference area,MEASURE,Measure,UNIT_MEASURE,"
        "Unit of measure,SEX,Sex,AGE,Age,TIME_PERIOD,Time period,OBS_VALUE,Observation value,"
        "UNIT_MULT,Unit multiplier",
        [
            [
                "DATAFLOW",
                "OECD.ELS.SAE:DSD_POPULATION@DF_POP_HIST(1.0)",
                "I",
                "CHL",
                "Chile",
                "POP",
                "Population",
                "PS",
                "Persons",
                s.upper(),
                sex,
                label(a, "Y{}T{}", "Y_GE{}"),
                label(a, "From {} to {} years", "{} years or over"),
                y,
                "",
                people(y, s, a),
                "",
                0,
                "Units",
            ]
            for (s, sex), a, y in product((("m", "Male"), ("f", "Female")), FIVES, YEARS)
        ],
    ),
    MID,
    date="mid-year",
)
KINDS["WHO life tables"] = Kind(
    lines(
        "IndicatorCode,Indicator,Location,Period,Dim1 type,Dim1,Dim2 type,Dim2,"
        "FactValueNumeric,Value",
        [
            [
                code,
                name,
                "Peru",
                y,
                "Sex",
                sex,
                "Age Group",
                label(a, "{}-{} years", "{}+ years"),
                value,
                value,
            ]
            for y, (s, sex), a in product(YEARS, (("m", "Male"), ("f", "Female")), FIVES)
            for code, name, value in (
                (
                    "LIFE_29",
                    "nMx - age-specific death rate between ages x and x+n",
                    round(deaths(y, s, a) / people(y, s, a), 6),
                ),
                ("LIFE_35", "ex - expectation of life at age x", 88 - a[0]),
            )
        ],
    ),
    {"labels": ("LIFE_29",)},
    "death_rate",
    2020,
    "male",
    (85, 85),
    deaths(2020, "m", FIVES[-1]) / people(2020, "m", FIVES[-1]),
)
KINDS["Our World in Data, fertility"] = fertility(
    lines(
        [
            [
                "Entity",
                "Code",
                "Year",
                *(
                    f"Fertility rate - Sex: all - Age: {a}-{b} - Variant: estimates"
                    for a, b in MOTHERS
                ),
            ]
        ],
        [
            [place, place[:3].upper(), y, *(asfr(y, a) * size for a in MOTHERS)]
            for place, size in (("Chad", 3), ("Chile", 1))
            for y in YEARS
        ],
    ),
    labels=("Chile",),
    unit="per-1000",
)
KINDS["a census, with urban and rural"] = population(
    lines(
        '"Table 2: Population by age group, sex and residence, 2020 Census"',
        "Age group,Total,,,Urban,,,Rural,,",
        "," + ",".join(["Both sexes,Male,Female"] * 3),
        [
            [
                "All ages" if a == ALL else label(a, "{} - {}", "{}+"),
                *(people(2020, s, a) // part for part in (1, 2, 2) for s in "tmf"),
            ]
            for a in [ALL, *FIVES]
        ],
    )
)
KINDS["numbers beside percentages"] = population(
    lines(
        '"Population by age and sex, 1 January 2020"',
        "Age,Males,,Females,,Sex ratio",
        ",Number,%,Number,%,",
        [
            [label(a, "{}-{}", "{}+")]
            + [
                x
                for s in "mf"
                for x in (people(2020, s, a), round(100 * people(2020, s, a) / people(2020, s), 1))
            ]
            + [105.0]
            for a in FIVES
        ],
    )
)
KINDS["a footnote gives the day"] = population(
    lines(
        "Population (1)",
        "Age,2019,2020",
        [[label(a, "{}-{}", "{}+"), *(people(y, "t", a) for y in YEARS)] for a in FIVES],
        "\n(1) As at 30 June.",
    ),
    MID,
    sex="t",
)
