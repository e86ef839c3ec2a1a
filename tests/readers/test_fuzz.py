"""Damaged input gives a dataset or a message, never a traceback."""

import json
import random
import re
import tomllib
from pathlib import Path

import pytest

from popdb import PluginError, PopdbError, SourceFile
from popdb.importing.source_files.discovery import find_files
from popdb.importing.source_files.layout_writing import write_guess
from readers.test_formats import CONTENTS, PX, json_stat
from readers.test_written_layouts import FORMS, POLISH, POLISH_LAYOUT

PIECES = [
    *('"', ";", ",", "=", "\n", "(", ")", "[", "]", "{", "}", "*", "-", ".", "", " ", "0", "1"),
    *("99999999999999999999", "1e999", "-1", "ZZZ", "A", "\0", "é", "٣", "²", "true", "[]", "{}"),
    *('""', "null", "age", "sex", "year", "variable", "unit", "group", "path", "age_end", "sheet"),
    *("section", "[[table]]", "DATA=", 'KEYS("spol")=CODES;', "{age}{sex}", "total", "cohort"),
]
seeds = pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 25))]
)


def damaged(rng, text):
    tokens = re.findall(r"\w+|\W", text)
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        words = [at for at, token in enumerate(tokens) if token.isalnum()]
        at = rng.choice(words) if words and rng.random() < 0.7 else rng.randrange(len(tokens) + 1)
        new = rng.choice([PIECES, tokens or PIECES])
        tokens[at : at + rng.choice([0, 1, 1, 1, 5])] = [rng.choice(new)]
    return "".join(tokens)


def outcome(attempt, text):
    try:
        attempt()
    except PopdbError as error:
        assert not isinstance(error, PluginError), f"{error}\n{text}"
        assert len(str(error)) <= 500, f"{error}\n{text}"
        return "message"
    return "dataset"


@seeds
@pytest.mark.parametrize("texts", [[PX, CONTENTS], [json.dumps(json_stat())]], ids=["px", "json"])
def test_damaged_files_that_state_their_axes(read, texts, seed):
    rng = random.Random(seed)
    cases = [texts[0], *(damaged(rng, rng.choice(texts)) for _ in range(40))]
    assert {outcome(lambda x=x: read(x), x) for x in cases} == {"dataset", "message"}


@seeds
def test_damaged_layouts(read, seed):
    rng, found = random.Random(seed), set()
    pairs = [(POLISH, POLISH_LAYOUT)]
    pairs += [(x, f'variable = "deaths"\n{text}') for x, text in FORMS.values() if x[:2] != b"PK"]
    for number in range(80):
        content, text = rng.choice(pairs)
        text = damaged(rng, text) if number else text
        layout = SourceFile("mine.toml", text.encode())
        found.add(outcome(lambda x=content, y=layout: read(x, layout=y), text))
    assert found == {"dataset", "message"}


@seeds
def test_any_table_gets_a_layout_that_is_toml(read, seed):
    rng = random.Random(seed)
    tables = [POLISH, PX, "Deaths\nAge,2020,2021\nFemales\n0,1,2\n1+,3,4\nMales\n0,5,6\n1+,7,8\n"]
    tables += [content for content, _ in FORMS.values() if isinstance(content, str)]
    written = 0
    for number in range(15):
        text, path = damaged(rng, rng.choice(tables)), Path(f"{number}.toml")
        Path("t.csv").write_text(text, encoding="utf-8")
        outcome(lambda x=path: write_guess(find_files([Path("t.csv")]), x), text)
        if path.exists():
            written += bool(tomllib.loads(path.read_text("utf-8")))
            layout = SourceFile(path.name, path.read_bytes())
            outcome(lambda x=layout: read(Path("t.csv"), layout=x), text)
    assert written
