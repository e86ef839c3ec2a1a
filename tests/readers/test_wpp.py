"""The UN's files, and `popdb fetch wpp` against a local server. No test reaches the UN's own."""

import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

import popdb
from helpers import command, forecast, shared
from popdb import PopdbError
from popdb.importing.source_files import downloads
from readers import un_files

FIRST = "Population1JanuaryBySingleAgeSex_Medium_1950-2023"
LATER = "Population1JanuaryBySingleAgeSex_Medium_2024-2100"
JULY = "PopulationBySingleAgeSex_Medium_1950-2023"


@pytest.fixture(scope="module")
def files():
    return un_files.files()


@pytest.fixture
def server(files, monkeypatch, tmp_path):
    """Its `faults` has, for a file, what goes wrong with the next requests."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            name = re.fullmatch(r"/WPP2024_(.*)\.csv\.gz", self.path)[1]
            start = int(re.sub(r"\D", "", self.headers.get("Range", "0")))
            server.asked.append((name, start))
            fault = server.faults[name].pop(0) if server.faults.get(name) else None
            if isinstance(fault, int):
                return self.send_error(fault)
            body = server.content[name]
            body = {"page": b"<!DOCTYPE html><p>Moved", "damaged": body[:-9] + b"x" * 9}.get(
                fault, body
            )
            start = 0 if fault == "no ranges" else start
            self.send_response(206 if start else 200)
            self.send_header("Content-Length", str(len(body) - start))
            self.send_header("ETag", "new" if fault == "changed" else "old")
            if start:
                self.send_header("Content-Range", f"bytes {start}-{len(body) - 1}/{len(body)}")
            self.end_headers()
            return self.wfile.write(body[start : start + 1000 if fault == "cut" else None])

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.content = {name: un_files.packed(content) for name, content in files.items()}
    server.asked, server.faults = [], {}
    server.url = f"http://127.0.0.1:{server.server_port}"
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    monkeypatch.setenv("POPDB_WPP_URL", server.url)
    monkeypatch.setenv("POPDB_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(downloads, "PAUSE", 0.001)
    yield server
    server.shutdown()
    server.server_close()


def download(server):
    found = downloads.Download(f"{server.url}/WPP2024_{FIRST}.csv.gz")
    found.fetch(lambda *_: None)
    return found.path.read_bytes()


def test_the_files_are_in_thousands_and_one_is_at_mid_year(read, value, files):
    january, july = (read(files[name], labels=("Utopia",)) for name in (FIRST, JULY))
    assert value(january, "population", 2020) == pytest.approx(un_files.people(2020), rel=1e-4)
    assert value(july, "population_mid_year", 2020) == value(january, "population", 2020)


def test_the_files_own_day_and_unit_come_before_options(read, files):
    plain = read(files[JULY], labels=("UTO",))
    told = read(files[JULY], labels=("UTO",), date="1-january", unit="thousands")
    assert told.dataset.digest() == plain.dataset.digest()


def test_projections_are_stored_only_on_request(read, files):
    def years(name, variable, **options):
        reading = read(files[name], where={"ISO3_code": "UTO"}, **options)
        return reading.dataset.series[variable].years.tolist()

    assert years(LATER, "population") == [2024]
    assert years("Fertility_by_Age5", "fertility_rate")[-1] == 2023
    assert years(LATER, "population", accept=("projections",)) == [2024, 2025, 2026]


def test_saved_again_with_decimal_commas(read, files):
    text = files[FIRST].decode().replace(", Rep", " Rep").replace(",", ";").replace(".", ",")
    again, plain = (read(x, labels=("UTO",)).dataset.digest() for x in (text, files[FIRST]))
    assert again == plain


def test_percentages_are_not_taken_for_thousands(read):
    text = "LocID,Location,Variant,Time,MidPeriod,AgeGrp,PopMale,PopFemale,PopTotal\n"
    text += "1,U,Medium,2020,2020.5,0-49,71,69,70\n1,U,Medium,2020,2020.5,50+,29,31,30\n"
    with pytest.raises(PopdbError, match="has percentages"):
        read(text)


def test_the_real_layouts(read, value):
    folder = shared("data/world/un-layout")

    def sample(part, **options):
        return read(next(folder.glob(f"*{part}*")), **options)

    nigeria = sample("REBUILT", labels=("Nigeria",))
    assert value(nigeria, "population_mid_year", 2020) == pytest.approx(213_996_000, abs=1000)
    assert value(sample("1January"), "population", 1950, "male", 0) == 1_222_011
    assert value(sample("Age1"), "fertility_rate", 1950, age=15) == pytest.approx(0.035027)
    assert value(sample("Life_Table"), "death_rate", 1950, "male", 1) == 0.04632414
    assert value(sample("Indicators"), "births", 1950) == pytest.approx(2_933_594)
    with pytest.raises(PopdbError, match="only the UN's projections"):
        sample("Deaths")


def test_one_command_gives_a_country_to_forecast(server, db):
    result = command(db, "fetch", "wpp", "ere")
    assert f"Downloading WPP2024_{FIRST}" in result.stderr and "Imported ERE" in result.stdout
    last = "SELECT variable, max(year) FROM observations WHERE dataset = 'ERE' GROUP BY ALL"
    years = dict(popdb.sql(last, db=db).to_numpy())
    assert years.pop("population") == 2024 and set(years.values()) == {2023}
    assert {"death_rate", "fertility_rate", "births", "net_migration"} <= years.keys()
    popdb.run("ERE", end=2026, paths=20, diagnostics=False, db=db)
    start = forecast(db, "ERE", "population")["median"][2024]
    assert start == pytest.approx(2 * un_files.people(2024), rel=1e-4)
    sources = popdb.sql("SELECT sources FROM datasets WHERE dataset = 'ERE'", db=db)["sources"][0]
    assert all(each["url"].startswith(server.url) for each in json.loads(sources))


def test_all_countries_come_from_the_files_that_were_kept(server):
    with pytest.raises(PopdbError, match=r"has no place UTP\. Give all, or one of its codes: UTO"):
        popdb.fetch("wpp", "UTP")
    server.asked.clear()
    assert set(popdb.fetch("wpp", "all", name="un")["dataset"]) == {"un-UTO", "un-ERE"}
    assert server.asked == []


def test_a_file_that_is_not_needed_may_be_missing(server, db):
    server.faults[LATER] = [404]
    found = popdb.fetch("wpp", "UTO", db=db).set_index("variable")
    assert found["years"]["population"] == "2012-2023"
    [notes] = popdb.sql("FROM datasets WHERE dataset = 'UTO'", db=db)["warnings"]
    assert f"WPP2024_{LATER}.csv.gz: is not on the server, and is left out" in notes


@pytest.mark.parametrize(
    ("faults", "starts"),
    [
        (["cut"] * 5, [0, 1000, 2000, 3000, 4000, 5000]),
        (["cut", 503], [0, 1000, 1000]),
        (["cut", "no ranges"], [0, 1000]),
        (["cut", "changed"], [0, 1000, 0]),
        (["cut", 416], [0, 1000, 0]),
    ],
)
def test_a_broken_download_goes_on(server, faults, starts):
    server.faults[FIRST] = list(faults)
    assert download(server) == server.content[FIRST]
    assert [start for _, start in server.asked] == starts


def test_a_later_command_goes_on_too(server):
    server.faults[FIRST] = ["cut", 500, 500, 500]
    with pytest.raises(PopdbError, match=r"did not arrive in 4 attempts \(status 500"):
        download(server)
    assert download(server) == server.content[FIRST] and server.asked[-1][1] == 1000


@pytest.mark.parametrize(
    ("fault", "message"), [("page", "is a web page"), (404, "status 404"), ("damaged", "damaged")]
)
def test_what_is_not_the_file_is_not_kept(server, fault, message):
    server.faults[FIRST] = [fault]
    with pytest.raises(PopdbError, match=message):
        popdb.fetch("wpp", "UTO")
    assert not Path("popdb.duckdb").exists()
    assert download(server) == server.content[FIRST]


def test_a_cache_that_cannot_be_written(server):
    Path("cache").write_text("a file")
    with pytest.raises(PopdbError, match="POPDB_CACHE"):
        download(server)
