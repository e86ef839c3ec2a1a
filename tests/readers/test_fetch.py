"""`popdb fetch`, against a local server that answers as Eurostat's guide describes."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pytest

import popdb
from helpers import command, forecast
from popdb import PopdbError
from popdb.store.database import Database
from popdb.store.datasets import load_dataset
from popdb_plugins.readers.eurostat import service as eurostat_service

YEARS = np.arange(2010, 2026)
TABLES = {
    "demo_pjan": "population",
    "demo_magec": "deaths",
    "demo_frate": "fertility_rate",
    "demo_fasec": "births",
    "migr_imm8": "immigrants",
    "migr_emi2": "emigrants",
}
LATER = {"status": 413, "label": "ASYNCHRONOUS_RESPONSE. Please try again later."}
NO_RESULTS = 400, {"error": [{"status": 400, "id": 100, "label": "No results found"}]}


def json_stat(series, geo):
    """A series with totals, unknown ages and, where Eurostat has them, two definitions of age."""
    values, ages = series.at(YEARS), {"TOTAL": "Total"}
    if series.by_age:
        names = {0: ("Y_LT1", "Less than 1 year"), 100: ("Y_OPEN", "Open-ended age class")}
        ages |= dict(names.get(x, (f"Y{x:.0f}", f"{x:.0f} years")) for x in series.ages)
        total = values.sum(axis=1, keepdims=True)
        values, ages["UNK"] = np.concatenate([total, values, 0 * total], axis=1), "Unknown"
    axes = {"age": ages, "geo": {geo: "Utopia"}, "time": {str(year): str(year) for year in YEARS}}
    if len(values) == 2:
        values = np.concatenate([values, values.sum(axis=0, keepdims=True)])
        axes = {"sex": {"F": "Females", "M": "Males", "T": "Total"}} | axes
    if series.variable in ("fertility_rate", "immigrants", "emigrants"):
        values = np.stack([0.9 * values, values])
        axes = {
            "agedef": {"REACH": "Age reached during the year", "COMPLET": "Age in completed years"}
        } | axes
    axes = {"freq": {"A": "Annual"}, "unit": {"NR": "Number"}} | axes
    return {
        "version": "2.0",
        "class": "dataset",
        "updated": "2025-03-01T11:00:00+0100",
        "id": list(axes),
        "size": [len(labels) for labels in axes.values()],
        "dimension": {
            name: {"category": {"index": {x: n for n, x in enumerate(labels)}, "label": labels}}
            for name, labels in axes.items()
        },
        "value": {n: x for n, x in enumerate(values.ravel().tolist()) if geo == "NO" and x == x},
    }


@pytest.fixture
def server(synthetic, monkeypatch):
    """Its `script` has, for a table, the answers to give before the real one."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            url = urlsplit(self.path)
            code, query = url.path.removeprefix("/statistics/1.0/data/"), dict(parse_qsl(url.query))
            server.asked.append((code, query))
            script = server.script.get(code)
            status, body = (
                script.pop(0)
                if script
                else (200, json_stat(synthetic.series[TABLES[code]], query["geo"]))
            )
            if status == "silent":
                closing.wait(30)
                return
            body = body if isinstance(body, bytes) else json.dumps(body).encode()
            self.send_response(200 if status == "cut" else status)
            self.send_header("Content-Length", str(len(body) + 99 * (status == "cut")))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *args):
            pass

    server, closing = ThreadingHTTPServer(("127.0.0.1", 0), Handler), threading.Event()
    server.asked, server.script = [], {}
    server.url = f"http://127.0.0.1:{server.server_port}"
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setenv("POPDB_EUROSTAT_URL", server.url)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(eurostat_service, "PAUSE", 0.001)
    yield server
    closing.set()
    server.shutdown()
    server.server_close()


def test_a_fetched_country_is_whole_and_can_be_forecast(server, db, synthetic):
    assert "Imported NO, version 1" in command(db, "fetch", "eurostat", "no").stdout
    assert [code for code, _ in server.asked] == list(TABLES)
    assert all(query["geo"] == "NO" and query["format"] == "JSON" for _, query in server.asked)
    dataset = load_dataset(Database(db), "NO")
    for name in TABLES.values():
        np.testing.assert_array_equal(
            dataset.series[name].at(YEARS), synthetic.series[name].at(YEARS)
        )
    source = json.loads(popdb.sql("FROM datasets WHERE dataset = 'NO'", db=db)["sources"][0])[0]
    assert source["url"].startswith(f"{server.url}/statistics/1.0/data/demo_pjan?")
    assert np.datetime64(source["retrieved"][:10]) > np.datetime64("2024-01-01")
    assert not popdb.fetch("eurostat", "NO", url=server.url, db=db)["new"].any()
    popdb.run("NO", name="no", end=2027, paths=20, diagnostics=False, db=db)
    assert forecast(db, "no", "population")["median"][2027] > 0


def test_delays_and_passing_faults_are_waited_out(server, monkeypatch):
    monkeypatch.setattr(eurostat_service, "TIMEOUT", 2.0)
    server.script = {
        "demo_pjan": [(200, {"warning": LATER}), (413, {"error": [LATER | {"id": 413}]})],
        "demo_magec": [(503, b"Busy"), (429, b""), ("cut", b'{"class"')],
        "demo_frate": [("silent", b"")],
    }
    assert set(TABLES.values()) <= set(popdb.fetch("eurostat", "NO", dry_run=True)["variable"])
    assert not any(server.script.values())


def test_migration_is_optional(server, caplog, synthetic):
    empty = 200, json_stat(synthetic.series["emigrants"], "XX")
    server.script = {"migr_imm8": [NO_RESULTS], "migr_emi2": [empty]}
    found = set(popdb.fetch("eurostat", "NO", dry_run=True)["variable"])
    assert "net_migration" in found and not {"immigrants", "emigrants"} & found
    assert "publishes no immigrants (migr_imm8) or emigrants (migr_emi2) for NO" in caplog.text


@pytest.mark.parametrize(
    ("answers", "message"),
    [
        ([(500, b"")] * 4, r"no answer .* in 4 attempts \(status 500\)"),
        ([(413, {"error": [{"id": 413, "label": "EXTRACTION_TOO_BIG"}]})], "EXTRACTION_TOO_BIG"),
        ([(404, {"error": [{"id": 100, "label": "ERR_NOT_FOUND_4"}]})], "ERR_NOT_FOUND_4"),
        ([(200, b"<html>Log in</html>")], "may be a login or maintenance page"),
    ],
)
def test_a_failure_stores_nothing(server, db, answers, message):
    server.script = {"migr_emi2": list(answers)}
    with pytest.raises(PopdbError, match=message):
        popdb.fetch("eurostat", "NO", db=db)
    assert popdb.datasets(db=db)["dataset"].tolist() == ["synthetic"]


def test_waiting_has_an_end(server, monkeypatch):
    monkeypatch.setattr(eurostat_service, "PAUSE", 1000.0)
    server.script = {"demo_pjan": [(200, {"warning": LATER})]}
    with pytest.raises(PopdbError, match="still preparing demo_pjan"):
        popdb.fetch("eurostat", "NO")


@pytest.mark.parametrize(
    ("source", "place", "message"),
    [
        ("eurostat", "XX", "no population by age for XX"),
        ("eurostat", "NO&geo=SE", "is not a code"),
        ("eurostats", "NO", "Did you mean 'eurostat'"),
    ],
)
def test_unknown_places_and_sources(server, source, place, message):
    with pytest.raises(PopdbError, match=message):
        popdb.fetch(source, place)
