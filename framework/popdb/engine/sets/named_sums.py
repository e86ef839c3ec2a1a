"""From the sets that a user names, such as continents, to the sums that a run can make."""

from collections.abc import Callable, Mapping, Sequence

from popdb.data.loose_names import Names, folded
from popdb.engine.sets.set_spec import TOTAL
from popdb.engine.spec import check_name
from popdb.errors import PopdbError
from popdb.notes import listed


def named_sums(
    sets: Mapping[str, Sequence[str]],
    members: Sequence[str],
    stored: Sequence[str],
    source: str,
    warn: Callable[[str], None],
) -> tuple[dict[str, list[str]], dict[str, list[str]]]:
    """The members in each sum, and the notes for its run. A set without members gets no sum."""
    datasets, in_run = Names(stored), set(members)
    taken = {folded(name) for name in (TOTAL, *members)}
    sums, notes = {}, {}
    for label, written in sorted(sets.items()):
        names = dict.fromkeys(datasets.find(each) or each for each in written)
        if in_run.isdisjoint(names):
            continue
        if folded(label) in taken:
            raise PopdbError(
                f"{source}: a set cannot be called '{label}', which is the name of the run's "
                "total, of one of its datasets or of another set. Rename it."
            )
        taken.add(folded(label))
        try:
            sums[check_name(label, "set")] = sorted(in_run.intersection(names))
        except PopdbError as error:
            raise PopdbError(f"{source}: {error}") from None
        if absent := [name for name in names if name not in in_run]:
            notes[label] = [
                f"the sum {label} has {len(sums[label])} of its {len(names)} datasets. The run "
                f"lacks {listed(absent, 20)}"
            ]
            warn(notes[label][0])
    if not source:
        return sums, notes
    if not sums:
        raise PopdbError(
            f"{source}: no set has any of the run's datasets, which are {listed(members)}. Write "
            "their names as `popdb datasets` does."
        )
    if empty := [label for label in sets if label not in sums]:
        warn(f"{source}: these have none of the run's datasets, and get no sum: {listed(empty)}")
    if loose := sorted(in_run.difference(*sums.values())):
        warn(f"{source}: these are in no set, and so only in the total: {listed(loose)}")
    return sums, notes
