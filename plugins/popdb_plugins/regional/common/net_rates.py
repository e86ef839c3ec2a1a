"""Net migration by age, smoothed, and shrunk toward similar areas as far as its noise calls for."""

import numpy as np

from popdb import Floats, Ints
from popdb_plugins.common.division import divide
from popdb_plugins.regional.common.constants import CONSTANTS
from popdb_plugins.regional.common.mobility import responsiveness, schedule

_MOST_PEERS = 400
"""Areas are compared with at most so many others, so that the time stays linear."""


def net_rates(observed: Floats, expected: Floats, people: Floats) -> Floats:
    """Net migrants per person [region, sex, age], from person-years at the ends of past years.

    The rate is a level for all ages, which is kept as it was, plus a pattern by age. `people`, at
    the start, tell which areas are alike.
    """
    ages = observed.shape[-1]
    shape = responsiveness(ages)
    net = observed - expected
    level = divide(net.sum(axis=(1, 2)), (expected * shape).sum(axis=(1, 2)))
    overall = level[:, None, None] * shape
    kernel = age_kernel(ages)
    rest, exposure = (net - overall * expected) @ kernel, expected @ kernel

    # Chance grows with the number who move or die.
    noise = (schedule(ages) + 0.02) / 0.1
    noise[75:] += 0.5
    noise[0] = 10
    prior = CONSTANTS.prior_person_years * noise
    peers, similarity = _similar(people, level)
    theirs, their_exposure = (np.tensordot(similarity, each[peers], 1) for each in (rest, exposure))
    alike = theirs / (their_exposure + prior)
    alike_both = alike.mean(axis=1, keepdims=True)
    both = rest.sum(axis=1, keepdims=True) + prior * alike_both
    both /= exposure.sum(axis=1, keepdims=True) + prior
    pattern = (rest + prior * (both + alike - alike_both)) / (exposure + prior)
    added = divide((pattern * expected).sum(axis=(1, 2)), (expected * shape).sum(axis=(1, 2)))
    return overall + pattern - added[:, None, None] * shape


def age_kernel(ages: int) -> Floats:
    """[from age, to age]. It narrows where students come and go, and keeps the newborn apart."""
    x = np.arange(ages)
    width = CONSTANTS.age_bandwidth * (1 - 0.85 * np.exp(-(((x - 20) / 6) ** 2)))
    kernel = np.exp(-(((x[:, None] - x) / width) ** 2) / 2)
    kernel[0, 1:] = kernel[1:, 0] = 0
    return kernel


def _similar(people: Floats, level: Floats) -> tuple[Ints, Floats]:
    """The peers' places, and their weights [region, peer]: by size, age and net migration."""
    sizes = people.sum(axis=(1, 2)) + 1
    old = people[..., 65:].sum(axis=(1, 2)) / sizes
    young = people[..., 19:26].sum(axis=(1, 2)) / sizes
    features = np.column_stack([np.log(sizes), old, young, level])
    features = divide(features - features.mean(axis=0), features.std(axis=0))
    peers = np.argsort(sizes, kind="stable")[:: -(-len(sizes) // _MOST_PEERS)]
    distance = ((features[:, None] - features[peers]) ** 2).sum(axis=-1)
    # A large peer is better measured, but no more alike. An area unlike any has no peers.
    weights = np.exp(-distance / 2) * np.minimum(sizes[:, None] / sizes[peers], 1) ** 0.5
    weights[peers, np.arange(len(peers))] = 0
    return peers, weights
