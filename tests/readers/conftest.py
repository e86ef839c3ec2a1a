from pathlib import Path

import pytest

from popdb.importing.pipeline import read_dataset
from popdb.importing.source_files.discovery import find_files


@pytest.fixture
def read():
    """read(path or content, ..., **options) imports without a database; it gives a NewVersion."""

    def read(*files, name="file.csv", years=None, breaks=(), **options):
        paths = []
        for number, file in enumerate(files):
            if not isinstance(file, Path):
                content = file.encode() if isinstance(file, str) else file
                file = Path(f"{number or ''}{name}")
                file.write_bytes(content)
            paths.append(file)
        return read_dataset("test", find_files(paths, **options), None, years, breaks)

    return read


@pytest.fixture
def value():
    """value(reading, variable, year, sex, age): one cell, or the sum over what is not named."""

    def value(reading, variable, year, sex=None, age=None):
        series = getattr(reading, "dataset", reading).series[variable]
        values = series.values[..., series.years.tolist().index(year)]
        values = values if sex is None else values[[series.sexes.index(sex)]]
        return values.sum() if age is None else values[:, series.ages.tolist().index(age)].sum()

    return value
