"""What the change in the population comes from."""

from popdb.reporting.components_of_change import Change, change_between
from popdb.reporting.number_format import Rounding
from popdb.reporting.opening.outlook import Outlook
from popdb.reporting.plain_words import capitalised


def sentences(outlook: Outlook) -> list[str]:
    medians = outlook.series["population"]["median"]
    means = {name: table["mean"] for name, table in outlook.series.items()}
    exact = change_between(means, medians.index[0], medians.index[-1])
    if exact is None:
        return []
    rounding = exact.rounding()
    change, found = exact.rounded(rounding), []
    start = "On average, " if outlook.varies else ""
    if change.total * (medians.iloc[-1] - medians.iloc[0]) < 0:
        way = "grows" if change.total > 0 else "shrinks"
        found.append(f"Unlike the middle forecast, the average of the simulated futures {way}.")
        start = ""
    if not change.other:
        found.append(capitalised(f"{start}{cause(change)}."))
    found.append(_sum(change, rounding))
    if not change.net_migration:
        found.append(f"Net migration is {'close to ' if exact.net_migration else ''}zero.")
    if outlook.varies:
        found.append(
            "These are averages of the simulated futures, since middle forecasts do not add up."
        )
    return found


def _sum(change: Change, rounding: Rounding) -> str:
    text = rounding.text
    parts = f"{text(change.births)} births, less {text(change.deaths)} deaths"
    if change.net_migration > 0:
        parts += f", plus a net {text(change.net_migration)} people moving in"
    elif change.net_migration < 0:
        parts += f", less a net {text(-change.net_migration)} people moving out"
    if change.other:
        parts += f", {'plus' if change.other > 0 else 'less'} {text(abs(change.other))} otherwise"
    total = "almost no change"
    if change.total:
        total = f"a {'gain' if change.total > 0 else 'loss'} of {text(abs(change.total))}"
    return f"From {change.start} to {change.end}, {parts}, add up to {total}."


def cause(change: Change) -> str:
    natural, migration, total = change.births - change.deaths, change.net_migration, change.total
    by_nature = "births outnumbering deaths" if natural > 0 else "deaths outnumbering births"
    by_moves = "people moving in" if migration > 0 else "people moving out"
    subject = "the growth" if total > 0 else "the decline"
    if total == 0:
        text = f"migration makes up for {by_nature}" if natural else "births and deaths balance"
    elif natural * migration > 0:
        first, second = sorted([(abs(natural), by_nature), (abs(migration), by_moves)])[::-1]
        if first[0] > 1.5 * second[0]:
            text = f"{subject} comes mainly from {first[1]}, and partly from {second[1]}"
        else:
            text = f"{subject} comes both from {first[1]} and from {second[1]}"
    elif natural * total > 0:
        text = f"{subject} comes from {by_nature}" + (
            ", and migration slows it" if migration else ""
        )
    else:
        text = f"{subject} comes from {by_moves}" + (f", despite {by_nature}" if natural else "")
    return text
