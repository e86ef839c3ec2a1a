"""Fitting a model and its adjustments, with a record of what each of them chose."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import cast

from popdb.notes import Notes
from popdb.plugin.base import Composite, Plugin
from popdb.plugin.boundary import blame, contract_error, guarded, plugin_label
from popdb.plugin.fit import Fit, Parameter
from popdb.plugin.history import History
from popdb.plugin.inputs import Inputs
from popdb.plugin.kinds.models import CHAINS, Chain, Model
from popdb.plugin.options import Span


class Fitter:
    def __init__(self) -> None:
        self.substitutes: list[tuple[Plugin | None, Model]] = []
        """Each plugin that had another model fitted in its place, with that model."""
        self.years: list[tuple[Plugin | None, Span]] = []
        """Each plugin that read observations, with their years."""
        self._substitute_fit: Fit | None = None
        """The latest, which is checked already if a plugin returns it as its own."""

    def history(self, inputs: Inputs, notes: Notes, label: str = "") -> History:
        return History(inputs, notes, self, label)

    def fit(self, history: History, chain: Composite) -> Fit:
        chain = cast(Chain, chain)
        model = chain.model
        if model.data:
            history = replace(history, _source=model.data, _group=None)
        years = history._years.narrowed(model.years, model.exclude)
        history = replace(history, component=chain.kind, _years=years)
        fit = self._call(history, model, model.fit)
        for adjustment in chain.adjustments:
            adjust = partial(adjustment.adjust, replace(fit, parameters=()))
            fit = self._call(history, adjustment, adjust, base=fit)
        return fit

    def fit_instead(self, history: History, model: Plugin) -> Fit:
        shared = {name: getattr(history._plugin, name) for name in Model.model_fields}
        substitute = cast(Model, model.model_copy(update=shared))
        self.substitutes.append((history._plugin, substitute))
        self._substitute_fit = self.fit(history, CHAINS[substitute.kind](substitute))
        return self._substitute_fit

    def record_years(self, plugin: Plugin | None, years: Span) -> None:
        self.years.append((plugin, years))

    def as_fitted(self, plugin: Plugin) -> Plugin:
        """The plugin for the run's spec: its substitute, and with the years that it chose."""
        for owner, model in self.substitutes:
            if owner is plugin:
                return self.as_fitted(model)
        own = {years for owner, years in self.years if owner is plugin}
        if not isinstance(plugin, Model) or plugin.years is not None or len(own) != 1:
            return plugin
        # Its adjustments and nested models would inherit the years, in place of their defaults.
        if any(years not in own for _, years in self.years):
            return plugin
        return plugin.model_copy(update={"years": own.pop()})

    def _call(
        self,
        history: History,
        plugin: Plugin,
        method: Callable[[History], Fit],
        base: Fit | None = None,
    ) -> Fit:
        """What a plugin's `fit` or `adjust` gives: checked, and with its parameters named."""
        label, before = plugin_label(plugin, history.component), len(self.years)
        with blame(label):
            fit = method(replace(history, _label=label, _plugin=plugin))
            if self._substitute_fit is None or fit is not self._substitute_fit:
                fit = guarded(fit, plugin, history.component, history.start)
            if base is not None and fit.last_year != base.last_year:
                raise contract_error(
                    "an adjustment should keep the last_year of the fit that it wraps"
                )
        parameters = list(fit.parameters)
        used = [years for owner, years in self.years[before:] if owner is plugin]
        if used:
            parameters.append(Parameter("first_year", min(years.first for years in used)))
            parameters.append(Parameter("last_year", max(years.last or 0 for years in used)))
        named = [replace(each, model=each.model or plugin.name) for each in parameters]
        return replace(fit, parameters=[*(base.parameters if base else ()), *named])
