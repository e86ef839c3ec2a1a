"""The downloads of offices of Asia and the Pacific."""

from itertools import product

from readers.office_kinds.helpers import (
    FIVES,
    MID,
    MOTHERS,
    YEARS,
    asfr,
    births,
    fertility,
    label,
    life_table,
    lines,
    people,
    population,
    qx,
)

KINDS = {}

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
KINDS["ABS data explorer"] = fertility(
    lines(
        "DATAFLOW,MEASURE: Measure,AGE: Age,REGION: Region,FREQ: Frequency,TIME_PERIOD: "
        "Time Period,"
        "OBS_VALUE,UNIT_MEASURE: Unit of Measure,OBS_STATUS: Observation Status",
        [
            [
                "ABS:FERTILITY_AGE_STATE(1.0.0)",
                measure,
                label(a, "A{0}: {0} - {1}", ""),
                "AUS: Australia",
                "A: Annual",
                y,
                value,
                unit,
                "",
            ]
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
        "時間軸\uff08年\uff09,男女別,年齢5歳階級,人口【人】",
        [
            [
                f"{y}年",
                sex,
                label(a, "{}\uff5e{}歳", "{}歳以上").translate(
                    {48 + n: 0xFF10 + n for n in range(10)}
                ),
                people(y, s, a),
            ]
            for y, (s, sex), a in product(YEARS, (("t", "男女計"), ("m", "男"), ("f", "女")), FIVES)
        ],
    ),
    MID,
    date="mid-year",
)
