import os
import shutil

import pytest
from hypothesis import settings

import popdb
from helpers import shared, store
from popdb.data.synthetic import synthetic_country
from popdb.plugin.registry import registry

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("POPDB", raising=False)
    if "PYTEST_XDIST_WORKER" in os.environ:
        # The other cores are running tests too. Tests of threads ask for their own.
        monkeypatch.setenv("POPDB_THREADS", "1")
    monkeypatch.delenv("POPDB_DEBUG", raising=False)
    yield
    # Forget the plugins that the test registered.
    registry.cache_clear()


@pytest.fixture(scope="session")
def synthetic():
    return synthetic_country()


@pytest.fixture(scope="session")
def _template(tmp_path_factory, synthetic):
    path = tmp_path_factory.mktemp("template") / "popdb.duckdb"
    store(path, synthetic)
    return path


@pytest.fixture
def db(_template, tmp_path):
    """A database of the test's own, with the dataset `synthetic` (events 1970-2024)."""
    return shutil.copy(_template, tmp_path / "test.duckdb")


@pytest.fixture(scope="session")
def real(tmp_path_factory):
    """real("NOR", "SWE") is a database with those countries. Tests share it, so name your runs."""
    path, imported = tmp_path_factory.mktemp("real") / "popdb.duckdb", set()

    def with_countries(*codes):
        for code in set(codes) - imported:
            popdb.import_(code, shared(f"data/countries/{code}"), db=path)
            imported.add(code)
        return path

    return with_countries


@pytest.fixture
def exact_paths(monkeypatch):
    """For a test of the engine's identities, which hold more closely than packed paths show."""
    monkeypatch.setattr("popdb.store.packed_paths.FEWEST_VALUES", float("inf"))
