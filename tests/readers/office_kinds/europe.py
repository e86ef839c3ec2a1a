"""The downloads of European offices."""

from itertools import product

from readers.office_kinds.helpers import (
    ALL,
    FIVES,
    MID,
    MOTHERS,
    ONES,
    YEARS,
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
    spaced,
)

KINDS = {}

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
            [
                "IT",
                "Italia",
                "JAN",
                "popolazione al 1º gennaio",
                code,
                sex,
                f"Y{a[0]}",
                label(a, "{} anni", "{} anni e più"),
                99,
                "totale",
                y,
                y,
                people(y, s, a),
                "",
                "",
            ]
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
            [
                "Todas las edades" if a == ALL else label(a, "{} años", "{} y más años"),
                sex,
                f"1 de {month} de {y}",
                spaced(people(y, s, a) + more, "."),
            ]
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
            [
                12613,
                "Statistik der Sterbefälle",
                "JAHR",
                "Jahr",
                y,
                "GES",
                "Geschlecht",
                f"GES{s}",
                sex,
                "ALT013",
                "Altersjahre",
                f"ALT{a[0]:03}",
                label(a, "{}-Jährige", "{} Jahre und mehr"),
                deaths(y, s, a),
            ]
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
        '"STATISTIC","Statistic Label","TLIST(A1)","Year","C02076V02508","Age Group",'
        '"C02199V02655","Sex","UNIT","VALUE"',
        [
            [
                "PEA01",
                "Population Estimates (Persons in April)",
                y,
                y,
                200 + a[0],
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
