"""The sentences with which a report opens, made from its first run's numbers."""

import json

from popdb.reporting.opening import ageing, drivers, peak, size
from popdb.reporting.opening.chances import FEWEST_PATHS
from popdb.reporting.opening.outlook import Outlook

_DEPENDENCE = {"independent": "to be largely independent", "ranked": "to rise and fall together"}


def paragraphs(outlook: Outlook) -> list[str]:
    """How many people, the peak, ageing and the drivers: as many of them as the run can tell."""
    if outlook.counts_people:
        found = [
            size.of_population(outlook) + _limits(outlook),
            peak.sentences(outlook),
            ageing.sentences(outlook),
            drivers.sentences(outlook),
        ]
    elif outlook.population is not None:
        weighted = "People are weighted in this sum, so its counts are not numbers of persons."
        found = [[weighted, *_limits(outlook)], ageing.sentences(outlook)]
    else:
        found = [*size.of_other_series(outlook), _limits(outlook)]
    return [" ".join(sentences) for sentences in found if sentences]


def _limits(outlook: Outlook) -> list[str]:
    """What a reader must know of the run, so as not to overstate it."""
    spec, paths, sentences = json.loads(outlook.run["spec"]), outlook.run["paths"], []
    if spec.get("only"):
        sentences.append(
            f"Only {spec['only']} was forecast, so nothing is said here of the number of people."
        )
    if not outlook.varies:
        sentences.append(
            "This is a single course of events, with no range: it does not say how likely it is."
        )
    elif paths < FEWEST_PATHS:
        sentences.append(
            f"Only {paths} futures were simulated. That is too few to give chances, and the "
            "ranges below are rough."
        )
    if outlook.varies and "combine" in spec:
        how = spec["combine"]
        sentences.append(
            f"It is the sum of {len(how['runs'])} forecasts, which are taken "
            f"{_DEPENDENCE[how['dependence']]}."
        )
    return sentences
