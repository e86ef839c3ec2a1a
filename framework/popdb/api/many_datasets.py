"""Storing many datasets in one command, so that one that fails does not hold up the others."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping

import pandas as pd

from popdb.api import File, log
from popdb.engine.spec import check_name
from popdb.errors import PopdbError
from popdb.notes import short_list
from popdb.plugin.source_file import SourceFile
from popdb.progress import Progress
from popdb.store.database import Database
from popdb.store.database_file import InUseError

_NOTES_SHOWN, _FAILURES_SHOWN = 10, 2


def names_for(prefix: str, labels: Iterable[str]) -> dict[str, str]:
    """The name of each label's dataset, which needs no quotes in a shell or as a file's name."""
    joint = "-" if prefix[-1:].isalnum() else ""
    names: dict[str, str] = {}
    taken: dict[str, str] = {}
    for label in labels:
        text = unicodedata.normalize("NFKC", label)
        letters = (x if unicodedata.category(x)[0] in "LMN" or x == "-" else " " for x in text)
        word = "_".join("".join(letters).strip(" -").split()) or "_"
        names[label] = check_name(f"{prefix}{joint}{word}", "dataset")
        other = taken.setdefault(names[label].casefold(), label)
        if other != label:
            raise PopdbError(
                f"'{other}' and '{label}' would both be the dataset {names[label]}, so nothing is "
                "stored. Give --each a column of codes, or correct the label in the file."
            )
    return names


def store_many(
    names: Mapping[str, str],
    files_of: Callable[[str], Iterable[tuple[SourceFile, bool]]],
    store: Callable[..., pd.DataFrame],
    dry_run: bool,
    db: File | None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """`names` has the dataset's name for each label, and `store` is `store_files`."""
    if not dry_run:
        Database(db).require_writable()
    frames, notes, failures = [], {}, {}
    for done, (label, name) in enumerate(names.items()):
        if progress and len(names) > 1:
            progress(f"Importing {len(names):,} datasets", done, len(names))
        own: list[str] = []
        try:
            frames.append(store(name, files_of(label), db=db, warn=own.append))
            notes[name] = own
        except InUseError:
            raise
        except PopdbError as error:
            if len(names) == 1:
                raise
            failures[label] = error
    for text in _shortened(notes):
        log.warning(text)
    if failures:
        raise _failed(failures, len(frames), dry_run)
    return pd.concat(frames, ignore_index=True)


def _shortened(notes: Mapping[str, list[str]]) -> Iterator[str]:
    """Notes that differ only in their numbers stand once, with the datasets that have them."""
    if len(notes) == 1:
        yield from next(iter(notes.values()))
        return
    alike: dict[str, dict[str, str]] = defaultdict(dict)
    for name, texts in notes.items():
        for text in texts:
            alike[re.sub(r"\(.*?\)|=\S.*|\d[-\d,. ]*", "", text)].setdefault(name, text)
    # What is said of few datasets is the more likely to be a fault.
    kinds = sorted(alike.values(), key=len)
    for kind in kinds[:_NOTES_SHOWN]:
        (name, text), *others = kind.items()
        if len(kind) == len(notes) and len(set(kind.values())) == 1:
            yield text
        elif others:
            yield f"{name}: {text}; likewise {short_list((x for x, _ in others), width=30)}"
        else:
            yield f"{name}: {text}"
    if len(kinds) > _NOTES_SHOWN:
        more = len(kinds) - _NOTES_SHOWN
        yield f"{more} more kinds of note are not shown. `popdb datasets NAME` has a dataset's own"


def _failed(failures: Mapping[str, PopdbError], good: int, dry_run: bool) -> PopdbError:
    rest = f"The other {good:,} {'could be' if dry_run else 'are'} stored"
    lines = [
        f"No dataset could be made of {short_list(failures, width=150)}. "
        f"{rest if good else 'Nothing is stored'}."
    ]
    # Errors that differ only in their numbers are shown once.
    first_of_cause: dict[str, str] = {}
    for label, error in failures.items():
        first_of_cause.setdefault(re.sub(r"\d+", "", str(error)), label)
    shown = list(first_of_cause.values())[:_FAILURES_SHOWN]
    return PopdbError("\n".join([*lines, *(f"{label}: {failures[label]}" for label in shown)]))
