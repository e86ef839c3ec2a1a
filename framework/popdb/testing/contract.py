"""Each rule for a plugin, as a small named check."""

import inspect
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import cloudpickle
import numpy as np

from popdb.data.dataset import Dataset
from popdb.engine.spec import DEFAULTS, Spec
from popdb.errors import PluginError, PopdbError
from popdb.importing.building.cells_to_series import assemble
from popdb.importing.pipeline import read_cells
from popdb.notes import Notes
from popdb.plugin import expression
from popdb.plugin.base import Plugin, to_table
from popdb.plugin.kinds.coupling import Coupling
from popdb.plugin.kinds.models import CHAINS, Adjustment, Chain
from popdb.plugin.kinds.reader import Reader
from popdb.plugin.options import Span
from popdb.plugin.registry import registry
from popdb.plugin.source_file import SourceFile
from popdb.testing import coupling_rules, regional_rules
from popdb.testing.trial import (
    SMALL,
    START,
    YEARS,
    Tables,
    Trial,
    first_difference,
    simulate,
    values,
)

_FLOWS = ("deaths", "death_rate", "births", "fertility_rate", "immigrants", "net_migration")


@dataclass(frozen=True)
class Check:
    """Call it: it raises a PopdbError that says what is wrong, or returns nothing."""

    name: str
    kind: str
    subject: str
    _run: Callable[[], None]

    def __call__(self) -> None:
        self._run()

    def __str__(self) -> str:
        return f"{self.kind} {self.subject}: {self.name}"


def checks(plugin: type[Plugin] | Plugin, *expressions: str) -> list[Check]:
    """The checks of a plugin: as the given expressions, else its `examples`, else its defaults."""
    cls = plugin if inspect.isclass(plugin) else type(plugin)
    registry().add_class(cls)
    if not inspect.isclass(plugin):
        expressions = (str(plugin), *expressions)
    found = [Check("description", cls.kind, cls.name, partial(_description, cls))]
    if issubclass(cls, Reader):
        rules = (_reads_its_sample, _however_saved, _leaves_other_files_alone)
        return found + [Check(r.__name__[1:], cls.kind, cls.name, partial(r, cls())) for r in rules]
    for text in expressions or cls.examples or (cls.name,):
        if issubclass(cls, Coupling):
            coupling = registry().build(cls.kind, text)
            found += [
                Check(rule.__name__, cls.kind, str(coupling), partial(rule, coupling))
                for rule in coupling_rules.RULES
            ]
            continue
        for trial in _trials(cls, text):
            kind = trial.chain.kind if trial.chain else cls.kind
            found += [
                Check(rule.__name__.lstrip("_"), kind, str(trial.subject), partial(rule, trial))
                for rule in _RULES
                if trial.place in _ONLY_FOR.get(rule, [trial.place])
            ]
    return found


def _trials(cls: type[Plugin], text: str) -> Iterator[Trial]:
    if cls.kind in CHAINS:
        yield Trial(cls.kind, CHAINS[cls.kind].parse(text))
    elif not issubclass(cls, Adjustment):
        place = {"indicator": "indicators", "regional": "regions"}.get(cls.kind, cls.kind)
        yield Trial(place, registry().build(cls.kind, text))
    elif (model := expression.parse(text)["model"]) == cls.name:
        for kind in cls.components:
            yield Trial(kind, CHAINS[kind].parse(f"{DEFAULTS[kind]}+{text}"))
    else:
        named = [entry.plugin.kind for entry in registry().entries() if entry.plugin.name == model]
        kind = next((kind for kind in cls.components if kind in named), cls.components[0])
        yield Trial(kind, CHAINS[kind].parse(text))


def _require(holds: object, otherwise: str) -> None:
    if not holds:
        raise PluginError(otherwise)


def _same(difference: str | None, advice: str) -> None:
    _require(difference is None, f"{difference}. {advice}")


def _description(cls: type[Plugin]) -> None:
    _require(cls.__doc__, "It has no docstring. Write one: `popdb plugins` shows it.")


def _options_survive_storage(trial: Trial) -> None:
    subject = trial.subject
    table = json.loads(json.dumps(to_table(subject.plugins() if trial.chain else (subject,))))
    for form in (str(subject), table):
        (again,) = getattr(Spec.create({"dataset": "x", trial.place: [form]}), trial.place)
        _require(
            again == subject,
            f"Stored as {form}, it comes back as {again!r}, not {subject!r}. Give its options "
            "types that text can express, and validators that leave a valid value unchanged.",
        )
    _, fitted, tables = trial.usual
    if trial.chain:
        stored = Trial(trial.place, json.loads(json.dumps(fitted[trial.place].table))).plan()
        _same(
            first_difference(tables, simulate(stored)),
            "With years= set to those that it fitted by default, it should give the same paths.",
        )


def _shapes(trial: Trial) -> None:
    """The engine checks every array as it arrives, so it is enough to run."""
    planned, fitted, tables = trial.usual
    simulate(replace(planned, paths=1, keep_paths=1), fitted)
    simulate(trial.plan(max_age=90, end=START + 1))
    if trial.place == "indicators":
        added = [name for name in tables["run_variables"]["indicator"].to_pylist() if name]
        _require(added, "It gave no variable. Yield at least one popdb.Output.")


def _possible_values(trial: Trial) -> None:
    _check_limits(trial.usual[2])


def _check_limits(tables: Tables) -> None:
    people = values(tables, "population", "median").max(initial=0)
    limits = {
        ("life_expectancy", 0): (40, 120),
        ("tfr", None): (0.2, 10),
        ("mean_age_at_birth", None): (15, 45),
        ("net_migration", None): (-0.25 * people, 0.25 * people),
    }
    for (variable, age), (low, high) in limits.items():
        medians = values(tables, variable, "median", age)
        outside = medians[(medians < low) | (medians > high)]
        if outside.size:
            raise PluginError(
                f"The median {variable} is {outside[0]:.4g} for a country like those of Europe, "
                f"outside {low:.4g} to {high:.4g}. Rates are per person, and not on a log scale."
            )


def _same_seed_same_paths(trial: Trial) -> None:
    planned, fitted, tables = trial.usual
    advice = (
        "Take random numbers only from the rng that popdb gives, and keep no state between runs."
    )
    _same(first_difference(tables, simulate(planned, fitted, threads=2)), advice)
    _same(first_difference(tables, simulate(trial.plan())), advice)


def _looking_ahead_changes_nothing(trial: Trial) -> None:
    planned, fitted, _ = trial.usual
    runs = [
        planned.setup.simulate(trial.place, fitted[trial.place].fit, until, Notes())
        for until in (START + YEARS, START + 3 * YEARS)
    ]
    for year, (short, long) in enumerate(zip(*runs, strict=False), START):
        _require(
            np.allclose(short, long, rtol=1e-9, atol=0),
            f"Its paths for {year} change when it is asked for years past the end. Draw in "
            "the order of the years, and steer or reject paths only up to sim.end.",
        )


def _inputs_left_unchanged(trial: Trial) -> None:
    planned = trial.plan(end=START + 1)
    before = [repr(trial.subject), *(each.digest() for each in planned.inputs.datasets.values())]
    simulate(planned)
    after = [repr(trial.subject), *(each.digest() for each in planned.inputs.datasets.values())]
    _require(before == after, "It changed its options or the data. Work on copies.")


def _zero_counts(trial: Trial) -> None:
    """In a small town, many ages have no deaths or births in a year."""
    _check_limits(simulate(trial.plan(SMALL)))


def _excluded_years(trial: Trial) -> None:
    excluded = Span(START - 8, START - 6)

    def shocked(dataset: Dataset) -> Dataset:
        series = dict(dataset.series)
        # Births give the projector its sex ratio, and no model's exclusions concern that.
        for name in set(_FLOWS) - {"births"}:
            factor = np.where(excluded.covers(series[name].years), 1.7, 1)
            series[name] = replace(series[name], values=series[name].values * factor)
        return replace(dataset, series=series)

    def excluding(chain: Chain) -> Chain:
        return replace(chain, model=chain.model.model_copy(update={"exclude": (excluded,)}))

    models = {kind: excluding(chain) for kind, chain in trial.usual[0].models.items()}
    plans = (replace(each, models=models) for each in (trial.plan(), trial.plan(edit=shocked)))
    plain, changed = map(simulate, plans)
    _same(
        first_difference(plain, changed),
        f"The years {excluded} were excluded, yet changing them changed the forecast. Read them "
        "through history.mortality(), fertility() or net_migration(), which leave them out.",
    )


def _gap_before_the_start(trial: Trial) -> None:
    """Events end four years before the start population."""

    def shortened(dataset: Dataset) -> Dataset:
        early = dataset.before(START - 4).series
        return replace(dataset, series={**dataset.series, **{name: early[name] for name in _FLOWS}})

    _check_limits(simulate(trial.plan(edit=shortened)))


def _pickling(trial: Trial) -> None:
    planned, fitted, tables = trial.usual
    try:
        copies: Any = cloudpickle.loads(cloudpickle.dumps((planned, fitted)))
    except Exception as error:
        raise PluginError(
            f"It cannot be sent to a worker: {error}. Keep open files, locks and generators out "
            "of the plugin and of its fit."
        ) from error
    _same(first_difference(tables, simulate(*copies)), "A pickled copy should give the same paths.")


_RULES = (
    _shapes,
    _possible_values,
    _same_seed_same_paths,
    _looking_ahead_changes_nothing,
    _inputs_left_unchanged,
    _zero_counts,
    _excluded_years,
    _gap_before_the_start,
    _options_survive_storage,
    _pickling,
    *regional_rules.RULES,
)
_ONLY_FOR: dict[Callable[[Trial], None], tuple[str, ...]] = {
    _excluded_years: tuple(CHAINS),
    _looking_ahead_changes_nothing: ("mortality", "fertility"),
    **dict.fromkeys(regional_rules.RULES, ("regions",)),
}


def _read(reader: Reader, content: bytes) -> str:
    file = SourceFile("sample", content)
    _require(reader.recognises(file), "It does not recognise its own sample.")
    cells = read_cells(reader, file).assign(file=file.name)
    _require(cells["value"].notna().any(), "It read no values from its sample.")
    return Dataset("sample", assemble(cells, Notes())).digest()


def _reads_its_sample(reader: Reader) -> None:
    _require(reader.sample, "It has no sample. Set `sample` to the bytes of a small file.")
    _read(reader, reader.sample)


def _however_saved(reader: Reader) -> None:
    clean = _read(reader, reader.sample)
    text = SourceFile("sample", reader.sample).text
    if "\0" in text or "\ufffd" in text:
        return
    for encoding in ("utf-8-sig", "utf-16"):
        try:
            same = _read(reader, text.replace("\n", "\r\n").encode(encoding)) == clean
        except (PopdbError, UnicodeError):
            same = False
        _require(same, f"It misreads its sample saved on Windows as {encoding}. Use file.text.")


def _leaves_other_files_alone(reader: Reader) -> None:
    others = [b"", b"Notes on these files.\n", bytes(range(256))]
    if not reader.fallback:
        entries = [
            entry for entry in registry().entries("reader") if entry.plugin.name != reader.name
        ]
        others += [getattr(entry.plugin, "sample", b"") for entry in entries]
    for content in others:
        _require(
            not reader.recognises(SourceFile("other", content)),
            f"It claims a file that begins {content[:40]!r}. Recognise only your own format.",
        )
