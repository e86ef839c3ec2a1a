"""Tables in the shapes of many offices: read by the guess, and the same by its written layout."""

from pathlib import Path

import pytest

from popdb import PopdbError, SourceFile
from popdb.data.variables import KNOWN
from popdb.importing.source_files.discovery import find_files
from popdb.importing.source_files.layout_writing import write_guess
from readers.office_kinds import KINDS
from readers.office_kinds.refused import REFUSED

each_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)


@each_kind
def test_it_is_read_rightly(read, value, kind):
    reading = read(kind.text, name=kind.name, **kind.options)
    ages = range(kind.ages[0], kind.ages[1] + 1) if kind.ages else [None]
    found = sum(value(reading, kind.variable, kind.year, kind.sex, age) for age in ages)
    assert found == pytest.approx(kind.value, rel=0.004)
    assert set(reading.dataset.series) <= set(KNOWN)


@each_kind
def test_its_written_layout_gives_the_same(read, kind):
    guessed = read(kind.text, name=kind.name, **kind.options)
    write_guess(find_files([Path(kind.name)], **kind.options), Path("layout.toml"))
    layout = SourceFile("layout.toml", Path("layout.toml").read_bytes())
    choices = {key: kind.options[key] for key in kind.options.keys() & {"labels", "sum"}}
    written = read(Path(kind.name), layout=layout, **choices)
    assert written.dataset.digest() == guessed.dataset.digest()


@pytest.mark.parametrize(("text", "message"), REFUSED.values(), ids=REFUSED)
def test_it_is_refused(read, text, message):
    with pytest.raises(PopdbError, match=message):
        read(text)


def test_a_life_table_named_as_of_cohorts_is_refused(read):
    text = KINDS["ONS, rates that are qx"].text
    with pytest.raises(PopdbError, match="by birth cohort"):
        read(text, name="CohLifeTables_F_Alt2.csv")
