"""Models and assumptions in words."""

import pytest

import popdb
from popdb.plugin.registry import registry
from popdb.reporting.plain_words import assumption_words, model_words
from popdb.reporting.run_labels import combination_labels


@pytest.mark.parametrize(
    ("kind", "expression", "words"),
    [
        ("mortality", "lee-carter:years=1970-2019", "Lee-Carter (years to fit: 1970-2019)"),
        (
            "migration",
            "auto+switch:to=(none),year=2030",
            "the default model, then no migration from 2030",
        ),
        (
            "mortality",
            "auto+shock:factor={2035:1.3}+central",
            "the default model, times 1.3 in 2035, middle course only",
        ),
        (
            "migration",
            "auto+target:net={2050:20000}",
            "the default model, with net migration of 20,000 in 2050",
        ),
        ("fertility", "not-installed:long_run=2", "the model “not installed” (long run: 2)"),
        ("mortality", "cbd:exclude=20,000 values (3fa9c1d2)", "Cairns-Blake-Dowd"),
    ],
)
def test_an_expression_becomes_words(kind, expression, words):
    assert model_words(kind, expression, brief=True) == words


def test_a_third_partys_plugin_is_described_by_its_docstring_and_help():
    class Drifting(popdb.FertilityModel):
        """Fertility that drifts, as it has lately.

        More for specialists.
        """

        name = "acme_drift"
        k_max: float = popdb.option(1, "The largest yearly step, such as 0.1.")

        def fit(self, history):
            raise NotImplementedError

    popdb.register(Drifting)
    try:
        words = model_words("fertility", "acme_drift:k_max=2")
    finally:
        registry.cache_clear()
    assert words == "fertility that drifts, as it has lately (largest yearly step: 2)"


def test_models_that_begin_alike_are_still_told_apart():
    labels = combination_labels([{"migration": name} for name in ("adaptive", "learned", "auto")])
    assert len(set(labels)) == 3
    assert labels[2] == "Migration: the default model"


def test_an_assumption_has_no_abbreviation_variable_or_expression():
    notes = {
        "a TFR of 1.8 in 2050": "a total fertility rate of 1.8 in 2050",
        "fertility_rate of 2025-2050 from high@1": "fertility rates of 2025-2050 from high@1",
        "the model lee from 2030 on": "another model (Lee-Carter for fertility) from 2030 on",
        "a long-run mean of {female:3,male:4}": "a long-run mean of 3 for women and 4 for men",
    }
    assert {note: assumption_words("fertility", note) for note in notes} == notes
