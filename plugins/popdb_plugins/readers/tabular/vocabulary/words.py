"""The words of table headings in English, German, French, Spanish and the Nordic languages."""

import re
import unicodedata
from contextlib import suppress
from functools import lru_cache

_LETTERS = str.maketrans(
    {"ø": "o", "æ": "ae", "ð": "d", "þ": "th", "ß": "ss", "_": " ", "\u2264": "<=", "\u2265": ">="}
    | dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-")
    | dict.fromkeys("\u2018\u2019", "'")
)
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "å": "aa", "ø": "oe"})


@lru_cache(maxsize=20_000)
def fold(text: str) -> str:
    """Lower case without accents or stray spaces, and ? for a letter lost on the way here."""
    if not text.isascii():
        with suppress(UnicodeError):
            # UTF-8 that was once opened as Windows-1252, and saved.
            text = text.encode("cp1252").decode()
        text = unicodedata.normalize("NFKD", text.lower().translate(_LETTERS))
        text = "".join(c if c.isascii() else "?" for c in text if not unicodedata.combining(c))
    return " ".join(text.lower().replace("_", " ").split())


def spellings(words: str) -> frozenset[str]:
    """The comma-separated words as `fold` gives them, also with umlauts spelled out or lost."""
    listed = [word.strip() for word in words.split(",")]
    forms = [*listed, *(word.translate(_UMLAUTS) for word in listed)]
    forms += [re.sub(r"[^\x00-\x7f]", "?", word) for word in listed]
    return frozenset(map(fold, forms))


def any_of(words: str | frozenset[str]) -> str:
    """A pattern for any of the words, whole, in folded text."""
    listed = spellings(words) if isinstance(words, str) else words
    longest_first = sorted(listed, key=lambda word: (-len(word), word))
    return rf"(?<![a-z?])(?:{'|'.join(map(re.escape, longest_first))})(?![a-z?])"


def snake(text: str) -> str:
    return re.sub(r"[\s-]+", "_", text.strip().lower())


TOTAL = spellings(
    "total, totals, all, all ages, all persons, sum, grand total, overall, both, both sexes, "
    "both sexes combined, whole country, the whole country, all regions, insgesamt, gesamt, "
    "zusammen, summe, ensemble, tous âges, deux sexes, totaux, todas las edades, ambos sexos, "
    "total nacional, totalt, i alt, ialt, alle, alle aldre, begge kjønn, begge køn, båda könen, "
    "samtliga, summa, hele landet, riket, alls, samtals, yhteensä, koko maa, t, tot, sss"
)
UNKNOWN = spellings(
    "unknown, unk, not stated, not known, unspecified, unbekannt, ohne angabe, inconnu, "
    "non déclaré, desconocido, desconocida, no consta, ukjent, uoppgitt, ukendt, uoplyst, okänd, "
    "okänt, uppgift saknas, ótilgreint, óþekkt, tuntematon"
)
FEMALE = spellings(
    "female, females, women, woman, girls, weiblich, frauen, mädchen, femme, femmes, féminin, "
    "filles, mujer, mujeres, femenino, kvinner, kvinne, kvinder, kvinde, kvinnor, kvinna, jenter, "
    "piger, flickor, konur, stúlkur, naiset, tytöt"
)
MALE = spellings(
    "male, males, men, man, boys, männlich, männer, jungen, homme, hommes, masculin, garçons, "
    "hombre, hombres, varones, masculino, menn, mann, mænd, mand, män, gutter, drenge, pojkar, "
    "karlar, drengir, miehet, pojat"
)
NO_SUBJECT = spellings(
    "value, values, obs value, observation value, count, counts, number, numbers, no, n, persons, "
    "people, rate, rates, data, estimate, amount, of, in, the, anzahl, wert, personen, valeur, "
    "nombre, effectif, personnes, valor, número, personas, de, verdi, antall, personer, indhold, "
    "antal, värde, fjöldi, gildi, lukumäärä, nr"
)
"""Words that head a column of values without saying what they are."""

_ROLES = {
    "year": "year, years, yr, time, time period, period, date, ref date, reference date, "
    "calendar year, jahr, jahre, zeit, stichtag, année, annee, période, año, anio, periodo, fecha, "
    "år, årstall, tid, ár, vuosi",
    "age": "age, ages, age group, age groups, agegroup, age grp, agegrp, age class, age start, "
    "alter, altersjahre, altersgruppe, altersgruppen, âge, groupe d'âge, âge révolu, edad, "
    "edad simple, grupo de edad, alder, ålder, aldur, ikä",
    "age_end": "age end",
    "age_definition": "agedef, age definition",
    "sex": "sex, gender, geschlecht, sexe, sexo, kjønn, køn, kön, kyn, sukupuoli",
    "variable": "variable",
    "unit": "unit, units, unit of measure, uom, einheit, unité, unidad, enhet, enhed, eining",
    "group": "group",
    "path": "path",
    "cohort": "cohort, birth cohort, year of birth, birth year, geburtsjahr, génération, "
    "année de naissance, año de nacimiento, fødselsår, födelseår",
    "place": "code, popname, country, region, geo, area, location, state, municipality, county, "
    "geopolitical entity, land, pays, país, kommune, kommun, version, dataset, scenario, variant",
    "remark": "derived, flag, flags, flag and footnotes, obs flag, obs status, conf status, note, "
    "notes, comment, comments, footnote, footnotes, source, source of data, status, last update, "
    "last updated, extracted on",
}
_ROLE_OF = {word: role for role, words in _ROLES.items() for word in spellings(words)}
_MOTHERS_AGE = re.compile(any_of("mother, mothers, mutter, mère, madre, mors, moderns, móður"))
_AGE = re.compile(any_of(_ROLES["age"]))


def heading(text: str) -> str:
    """A column's name without its asides: `GEO (Labels)`, `GEO/AGE` and `geo\\time` are `geo`."""
    return re.sub(r"\s*(\(.*|\[.*|[/\\].*|:$)", "", fold(text)) or fold(text)


def role(text: str) -> str | None:
    """What a heading says that its column holds."""
    name = heading(text)
    if _MOTHERS_AGE.search(name) and _AGE.search(name):
        return "age"
    if is_code(text):
        axis = _ROLE_OF.get(name.rpartition(" ")[0])
        return axis if axis in ("year", "sex", "age") else "place"
    return _ROLE_OF.get(name)


def is_code(text: str) -> bool:
    return heading(text).endswith((" code", " id"))


def is_total(text: str) -> bool:
    return re.sub(r"^(\d+|\w+:) ?", "", fold(text)) in TOTAL
