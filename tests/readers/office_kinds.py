"""Made-up numbers in the shapes, and with the words, of many offices' downloads.

Each kind gives its text, the options that it leaves open, and one value that it must yield.
"""

from itertools import product
from typing import NamedTuple

YEARS = (2019, 2020)
FIVES = [(first, first + 4) for first in range(0, 85, 5)] + [(85, 110)]
ONES = [(age, age) for age in range(100)] + [(100, 110)]
MOTHERS = [(first, first + 4) for first in range(15, 50, 5)]
ALL = (0, 110)


def _sum(single, year, sex, ages):
    sexes = {"f": [0], "m": [1], "t": [0, 1]}[sex]
    span = range(ages[0], ages[1] + 1)
    return sum(round(single(year - 2019, at, age)) for at in sexes for age in span)


def people(year, sex, ages=ALL):
    return _sum(
        lambda y, s, a: (30011 + 1507 * s + 331 * y) / (1 + (a / 80) ** 14), year, sex, ages
    )


def deaths(year, sex, ages=ALL):
    def single(y, s, a):
        return 4 + y + s + 90 * (a == 0) + 800 * 2.718 ** (-(((a - 85 + 3 * s) / 14) ** 2))

    return _sum(single, year, sex, ages)


def births(year, ages=(15, 49)):
    return _sum(
        lambda y, s, a: (3700 + 50 * y) * 2.718 ** (-(((a - 30) / 8) ** 2)), year, "f", ages
    )


def asfr(year, ages):
    return round(1000 * births(year, ages) / people(year, "f", ages), 1)


def qx(sex, age):
    return round(min(0.0002 + (2e-5 if sex == "m" else 1e-5) * 1.11**age, 0.6), 6)


def label(ages, group, last, one=None):
    first, end = ages
    return (last if end == 110 else one if first == end and one else group).format(first, end)


def lines(*parts, separator=","):
    rows = [row for part in parts for row in ([part] if isinstance(part, str) else part)]
    return "".join(f"{x if isinstance(x, str) else separator.join(map(str, x))}\n" for x in rows)


def spaced(number, mark=" "):
    return f"{number:,}".replace(",", mark)


class Kind(NamedTuple):
    text: str
    options: dict
    variable: str
    year: int
    sex: str | None
    ages: tuple[int, int] | None
    value: float
    name: str = "download.csv"


def population(text, variable="population", year=2020, sex="f", name="download.csv", **options):
    """The girls aged 5-9 in the table's last year. The option --variable is `variable_`."""
    options = {key.rstrip("_"): value for key, value in options.items()}
    stored = {"f": "female", "t": None}[sex]
    return Kind(text, options, variable, year, stored, (5, 9), people(2020, sex, (5, 9)), name)


def dead(text, sex="m", **options):
    stored = {"m": "male", "t": None}[sex]
    return Kind(text, options, "deaths", 2020, stored, (80, 84), deaths(2020, sex, (80, 84)))


def born(text, **options):
    return Kind(text, options, "births", 2020, None, (25, 29), births(2020, (25, 29)))


def fertility(text, **options):
    return Kind(text, options, "fertility_rate", 2020, None, (25, 29), asfr(2020, (25, 29)) / 200)


def life_table(text, year=2020, **options):
    return Kind(text, options, "death_rate", year, "female", (60, 60), 1 / (1 / qx("f", 60) - 0.5))


MID = "population_mid_year"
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
KINDS["Statistics Canada, for databases"] = population(
    lines(
        "REF_DATE,GEO,DGUID,Gender,Age group,UOM,UOM_ID,SCALAR_FACTOR,SCALAR_ID,VECTOR,COORDINATE,"
        "VALUE,STATUS,SYMBOL,TERMINATED,DECIMALS",
        [
            [y, "Canada", "2021A000011124", sex, text, "Persons", 249, "units", 0, f"v{n}"]
            + [f"1.{n}", value, "", "", "", 0]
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
            [y, "Canada", sex, label(a, "{} to {} years", "{} years and over"), "Population"]
            + ["Persons", "thousands", 3, round(people(y, s, a) / 1000)]
            for y, (s, sex), a in product(YEARS, (("m", "Males"), ("f", "Females")), FIVES)
        ],
    )
)
KINDS["ISTAT, by municipality"] = population(
    lines(
        '"Popolazione residente per età e sesso al 1° gennaio 2020"',
        '"Codice comune";"Comune";"Età";"Totale maschi";"Totale femmine";"Totale"',
        [
            [code, town, a[0] if a != ALL else 999, *(size * people(2020, s, a) for s in "mft")]
            for code, town, size in (("058091", "Roma", 1), ("058092", "Roviano", 2))
            for a in [*ONES, ALL]
        ],
        separator=";",
    ),
    labels=("Roma",),
)
KINDS["ISTAT, from its database"] = population(
    lines(
        "ITTER107,Territorio,TIPO_DATO15,Tipo di indicatore demografico,SEXISTAT1,Sesso,ETA1,Età,"
        "STATCIV2,Stato civile,TIME,Seleziona periodo,Value,Flag Codes,Flags",
        [
            ["IT", "Italia", "JAN", "popolazione al 1º gennaio", code, sex, f"Y{a[0]}"]
            + [label(a, "{} anni", "{} anni e più"), 99, "totale", y, y, people(y, s, a), "", ""]
            for (code, s, sex), a, y in product(
                ((1, "m", "maschi"), (2, "f", "femmine"), (9, "t", "totale")), ONES, YEARS
            )
        ],
    )
)
KINDS["Statistics Norway, three axes in a heading"] = population(
    lines(
        '"07459: Population, by region, contents, year, sex and age"\n',
        [
            ["region"]
            + [
                f'"Persons {y} {sex} {label(a, "{}-{} years", "{} years or older")}"'
                for y, sex, a in product(YEARS, ("Males", "Females"), FIVES)
            ],
            ["0 The whole country", *(people(*each) for each in product(YEARS, "mf", FIVES))],
        ],
        separator=";",
    )
)
KINDS["Statistics Sweden"] = population(
    lines(
        '"Folkmängd den 31 december efter region, civilstånd, ålder, kön och år"\n',
        '"region","civilstånd","ålder","kön","2019","2020"',
        [
            [
                "00 Riket",
                "ogifta",
                label(a, "{} år", "{}+ år"),
                sex,
                *(people(y, s, a) for y in YEARS),
            ]
            for a, (s, sex) in product(ONES, (("m", "män"), ("f", "kvinnor")))
        ],
    ),
    year=2021,
)
KINDS["Statistics Denmark, indented"] = population(
    lines(
        '"Population at the first day of the quarter by sex, age and time"\n"Units: Number"',
        '" "," ","2019Q1","2020Q1"',
        [
            row
            for s, sex in (("m", "Men"), ("f", "Women"))
            for row in [[sex]]
            + [
                ['" "', label(a, "{} years", "{} years"), *(people(y, s, a) for y in YEARS)]
                for a in ONES
            ]
        ],
    )
)
KINDS["Statistics Finland"] = dead(
    lines(
        '"Deaths by Year, Age, Sex and Information"\n',
        '"Year","Age","Total Deaths","Males Deaths","Females Deaths"',
        [
            [
                y,
                "Total" if a == ALL else label(a, "{} - {}", "{} -"),
                *(deaths(y, s, a) for s in "tmf"),
            ]
            for y, a in product(YEARS, [ALL, *FIVES])
        ],
    )
)
KINDS["INE Spain, long"] = population(
    lines(
        "Edad simple;Sexo;Periodo;Total",
        [
            ["Todas las edades" if a == ALL else label(a, "{} años", "{} y más años"), sex]
            + [f"1 de {month} de {y}", spaced(people(y, s, a) + more, ".")]
            for a, (s, sex), y, (month, more) in product(
                [ALL, *ONES],
                (("t", "Total"), ("m", "Hombres"), ("f", "Mujeres")),
                YEARS,
                (("julio", 900), ("enero", 0)),
            )
        ],
        separator=";",
    ),
    variable_="population",
)
KINDS["INSEE pyramid"] = population(
    lines(
        "Population totale par sexe et âge au 1er janvier 2020, France\n",
        "Année de naissance;Âge révolu;Nombre d'hommes;Nombre de femmes;Ensemble",
        [
            [2019 - a[0] if a[0] < 100 else "1919 ou avant", label(a, "{}", "{} ou plus")]
            + [spaced(people(2020, s, a)) for s in "mft"]
            for a in ONES
        ],
        [["Population totale", "", *(spaced(people(2020, s)) for s in "mft")]],
        "Source : Insee, estimations de population.",
        separator=";",
    )
)
KINDS["Destatis, flat file"] = dead(
    lines(
        "Statistik_Code;Statistik_Label;Zeit_Code;Zeit_Label;Zeit;1_Merkmal_Code;1_Merkmal_Label;"
        "1_Auspraegung_Code;1_Auspraegung_Label;2_Merkmal_Code;2_Merkmal_Label;2_Auspraegung_Code;"
        "2_Auspraegung_Label;BEV002__Gestorbene__Anzahl",
        [
            [12613, "Statistik der Sterbefälle", "JAHR", "Jahr", y, "GES", "Geschlecht", f"GES{s}"]
            + [sex, "ALT013", "Altersjahre", f"ALT{a[0]:03}"]
            + [label(a, "{}-Jährige", "{} Jahre und mehr"), deaths(y, s, a)]
            for y, (s, sex), a in product(YEARS, (("m", "männlich"), ("f", "weiblich")), ONES)
        ],
        separator=";",
    )
)
KINDS["CBS deaths"] = dead(
    lines(
        '"Geslacht";"Leeftijd (op 31 december)";"Perioden";"Overledenen (aantal)"',
        [
            [
                sex,
                label(a, f"{a[0]} tot {a[1] + 1} jaar", "{} jaar of ouder"),
                f"{y}{star}",
                deaths(y, s, a),
            ]
            for (s, sex), a, (y, star) in product(
                (("t", "Totaal mannen en vrouwen"), ("m", "Mannen"), ("f", "Vrouwen")),
                FIVES,
                ((2019, ""), (2020, "*")),
            )
        ],
        '"Bron: CBS"',
        separator=";",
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
KINDS["Statistics Poland, local data bank"] = population(
    lines(
        [
            ["Kod", "Nazwa"]
            + [
                f'"{label(a, "{}-{}", "{} i więcej")};{sex};{y};[osoba]"'
                for a, sex, y in product(FIVES, ("mężczyźni", "kobiety"), YEARS)
            ],
            ["0000000", "POLSKA", *(people(y, s, a) for a, s, y in product(FIVES, "mf", YEARS))],
        ],
        separator=";",
    ),
    year=2021,
    name="LUDN_2137_CTAB.csv",
    variable_="population",
    date="31-december",
)
KINDS["Statistics Poland, life table"] = life_table(
    lines(
        "Tablica trwania życia 2020",
        "Płeć 1-mężcz. 2-kobiety;Wiek;Liczba dożywających;Prawdopodobieństwo zgonu;Liczba zmarłych;"
        "Przeciętne dalsze trwanie życia",
        ";x;lx;qx;dx;ex",
        [
            [
                code,
                x,
                100000 - 900 * x,
                f"{qx(s, x):.6f}".replace(".", ","),
                900,
                f"{82 - 0.8 * x:.2f}".replace(".", ","),
            ]
            for (code, s), x in product(((1, "m"), (2, "f")), range(101))
        ],
        separator=";",
    )
)
KINDS["SingStat"] = population(
    lines(
        "Table Title: Singapore Residents By Age Group And Sex At End June\n",
        "Data Series,2020,2019",
        [
            row
            for s, sex in (
                ("t", "Total Residents"),
                ("m", "Total Male Residents"),
                ("f", "Total Female Residents"),
            )
            for row in [[sex, people(2020, s), people(2019, s)]]
            + [
                [
                    "  " + label(a, "{} - {} Years", "{} Years & Over"),
                    people(2020, s, a),
                    people(2019, s, a),
                ]
                for a in [*FIVES, (65, 110)]
            ]
        ],
        "\nFootnotes:\nData from 2003 exclude residents who are away.",
    ),
    MID,
    variable_="population",
)
KINDS["Census Bureau, a published table"] = population(
    lines(
        '"Annual Estimates of the Resident Population by Sex and Age: July 1, 2019 to July 1, 2020"',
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
        '"Notes"\t"Year"\t"Year Code"\t"Five-Year Age Groups"\t"Five-Year Age Groups Code"\t"Gender"\t'
        '"Gender Code"\tDeaths\tPopulation\tCrude Rate',
        [
            ["", y, y, label(a, "{}-{} years", "{}+ years"), label(a, "{}-{}", "{}+"), sex, sex[0]]
            + [deaths(y, s, a), people(y, s, a), round(1e5 * deaths(y, s, a) / people(y, s, a), 1)]
            for y, a, (s, sex) in product(YEARS, FIVES, (("f", "Female"), ("m", "Male")))
        ],
        '"---"\n"Dataset: Underlying Cause of Death, 1999-2020"\n"Query Date: May 3, 2024 4:10:07 PM"',
        separator="\t",
    )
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
            ]
            + [2021, people(y, s, a) // part, ""]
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
        '"File POP/02-3: Female population by five-year age group, annually for 1950-2100 (thousands)"',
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
            ["DATAFLOW", "OECD.ELS.SAE:DSD_POPULATION@DF_POP_HIST(1.0)", "I", "CHL", "Chile", "POP"]
            + ["Population", "PS", "Persons", s.upper(), sex, label(a, "Y{}T{}", "Y_GE{}")]
            + [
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
KINDS["ABS data explorer"] = fertility(
    lines(
        "DATAFLOW,MEASURE: Measure,AGE: Age,REGION: Region,FREQ: Frequency,TIME_PERIOD: Time Period,"
        "OBS_VALUE,UNIT_MEASURE: Unit of Measure,OBS_STATUS: Observation Status",
        [
            [
                "ABS:FERTILITY_AGE_STATE(1.0.0)",
                measure,
                label(a, "A{0}: {0} - {1}", ""),
                "AUS: Australia",
            ]
            + ["A: Annual", y, value, unit, ""]
            for a, y in product(MOTHERS, YEARS)
            for measure, value, unit in (
                ("12: Fertility rate", asfr(y, a), "RATE: Per 1000 women"),
                ("1: Births", births(y, a), "NUM: Number"),
            )
        ],
    )
)
KINDS["Stats NZ Infoshare"] = population(
    lines(
        '"Estimated Resident Population by Age and Sex (1991+) (Annual-Jun)"',
        [
            ['" "', *(sex if a == FIVES[0] else "" for sex in ("Male", "Female") for a in FIVES)],
            ['" "', *(label(a, "{}-{} Years", "{} Years and Over") for _ in "mf" for a in FIVES)],
        ],
        [[y, *(people(y, s, a) for s in "mf" for a in FIVES)] for y in YEARS],
        '"Table information:"\n"Units:"\n"Number, Magnitude = Units"',
    ),
    MID,
    date="mid-year",
)
KINDS["ONS, years in headings"] = population(
    lines(
        "ladcode23,laname23,country,sex,age,population_2019,population_2020",
        [
            [code, town, "E", s.upper(), a[0], *(size * people(y, s, a) for y in YEARS)]
            for (code, town, size), s, a in product(
                (("E06000001", "Hartlepool", 1), ("E06000002", "Middlesbrough", 2)), "fm", ONES
            )
        ],
    ),
    MID,
    labels=("Hartlepool",),
    date="mid-year",
)
KINDS["ONS, sex and age in headings"] = population(
    lines(
        "Mid-2020 population estimates by single year of age and sex",
        [["Area code", "Area name", "Total", *(f"{s.upper()}{a[0]}" for s in "fm" for a in ONES)]],
        [["E1", "Leeds", people(2020, "t"), *(people(2020, s, a) for s in "fm" for a in ONES)]],
    ),
    MID,
)
KINDS["Nomis"] = population(
    lines(
        '"Population estimates - local authority based by five year age band"',
        '"ONS Crown Copyright Reserved [from Nomis on 3 May 2024]"\n',
        [
            row
            for s, sex in (("m", "Male"), ("f", "Female"))
            for row in [
                '"Area Type  :","countries"',
                '"Area Name  :","Wales"',
                f'"Sex        :","{sex}"',
                "",
            ]
            + ['"Age",2019,2020', ""]
            + [
                [label(a, "Aged {}-{}", "Aged {}+"), *(people(y, s, a) for y in YEARS)]
                for a in FIVES
            ]
            + [""]
        ],
    ),
    MID,
    date="mid-year",
)
KINDS["CSO Ireland"] = population(
    lines(
        '"STATISTIC","Statistic Label","TLIST(A1)","Year","C02076V02508","Age Group","C02199V02655","Sex","UNIT","VALUE"',
        [
            ["PEA01", "Population Estimates (Persons in April)", y, y, 200 + a[0]]
            + [
                label(a, "{} - {} years", "{} years and over"),
                code,
                sex,
                "Thousand",
                round(people(y, s, a) / 1000, 1),
            ]
            for y, a, (code, s, sex) in product(
                YEARS, FIVES, (("-", "t", "Both sexes"), (1, "m", "Male"), (2, "f", "Female"))
            )
        ],
    ),
    MID,
    date="mid-year",
)
KINDS["WHO life tables"] = Kind(
    lines(
        "IndicatorCode,Indicator,Location,Period,Dim1 type,Dim1,Dim2 type,Dim2,FactValueNumeric,Value",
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
KINDS["ABS life table"] = life_table(
    lines(
        '"Table 1.9 Life Tables, Australia, 2018-2020"',
        ",Males,,,,Females,,,",
        "Age,lx,qx,Lx,ex,lx,qx,Lx,ex",
        ",no.,rate,no.,years,no.,rate,no.,years",
        [
            [x, *(each for s in "mf" for each in (100000 - 900 * x, qx(s, x), 99000, 82 - 0.8 * x))]
            for x in range(101)
        ],
    ),
    year=2019,
)
KINDS["Austria, tables stacked by sex"] = dead(
    lines(
        "Gestorbene seit 2019 nach Alter und Geschlecht",
        "Alter;2019;2020",
        [
            row
            for s, sex in (("t", "Männer und Frauen"), ("m", "Männer"), ("f", "Frauen"))
            for row in [["", sex, ""], ["Insgesamt", *(spaced(deaths(y, s), ".") for y in YEARS)]]
            + [
                [
                    label(a, "{} bis {} Jahre", "{} Jahre und älter"),
                    *(spaced(deaths(y, s, a), ".") for y in YEARS),
                ]
                for a in FIVES
            ]
        ],
        "Q: STATISTIK AUSTRIA.",
        separator=";",
    )
)
KINDS["ONS fertility"] = fertility(
    lines(
        '"Age-specific fertility rates, England and Wales"\n"Live births per 1,000 women"',
        [
            [
                "Year",
                "All ages",
                "Under 20",
                *(label(a, "{} to {}", "") for a in MOTHERS[1:-1]),
                "45 and over",
            ]
        ],
        [[f"{y} [note 2]", 55.1, *(asfr(y, a) for a in MOTHERS)] for y in YEARS],
    )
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
KINDS["KOSIS, in English"] = population(
    lines(
        "By age,2019,2019,2019,2020,2020,2020",
        "By age" + ",Population (Person),Male (Person),Female (Person)" * 2,
        [["Total", *(people(y, s) for y in YEARS for s in "tmf")]],
        [
            [
                label(a, "{}-{} Years old", "{} Years old & over"),
                *(people(y, s, a) for y in YEARS for s in "tmf"),
            ]
            for a in FIVES
        ],
    ),
    year=2021,
    date="31-december",
)
KINDS["e-Stat, full-width digits"] = population(
    lines(
        "時間軸（年）,男女別,年齢5歳階級,人口【人】",
        [
            [
                f"{y}年",
                sex,
                label(a, "{}～{}歳", "{}歳以上").translate({48 + n: 0xFF10 + n for n in range(10)}),
                people(y, s, a),
            ]
            for y, (s, sex), a in product(YEARS, (("t", "男女計"), ("m", "男"), ("f", "女")), FIVES)
        ],
    ),
    MID,
    date="mid-year",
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
KINDS["Switzerland"] = born(
    lines(
        '"Naissances vivantes selon Année, Canton et Classe d\'âge de la mère"\n',
        [
            [
                "Année",
                "Canton",
                "Classe d'âge de la mère - total",
                *(label(a, "{}-{} ans", "") for a in MOTHERS),
            ]
        ],
        [[y, "Suisse", births(y), *(births(y, a) for a in MOTHERS)] for y in YEARS],
        separator=";",
    )
)
KINDS["Statbel open data"] = population(
    lines(
        "CD_REFNIS|TX_DESCR_NL|CD_SEX|CD_NATLTY|CD_AGE|MS_POPULATION",
        [
            [11001, "Aartselaar", s.upper(), nationality, a[0], value]
            for s, a in product("mf", ONES)
            for nationality, value in (("BEL", people(2020, s, a) - 5), ("ETR", 5))
        ],
        separator="|",
    ),
    name="TF_SOC_POP_STRUCT_2020.txt",
    sum=("CD_NATLTY",),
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
