"""Kernel densities of age, from counts [..., age] whose last age is an open group."""

import numpy as np

from popdb import Floats


def silverman(counts: Floats) -> Floats:
    """Silverman's rule of thumb, 0.9 min(sd, IQR / 1.34) n^(-1/5), with n the people counted.

    People are spread evenly within each year of age, so the bandwidth is never zero.
    """
    people = counts.sum(axis=-1)
    shares = counts / people[..., None]
    ages = np.arange(counts.shape[-1]) + 0.5
    sd = np.sqrt(shares @ ages**2 - (shares @ ages) ** 2 + 1 / 12)
    reached = shares.cumsum(axis=-1)
    # A quartile is the sum of the parts of each year of age that lie below it.
    lower, upper = (
        np.clip((level - reached + shares) / np.maximum(shares, 1e-12), 0, 1).sum(axis=-1)
        for level in (0.25, 0.75)
    )
    return 0.9 * np.minimum(sd, (upper - lower) / 1.34) * np.maximum(people, 1) ** -0.2


def age_density(counts: Floats, bandwidth: Floats, peaks: Floats | float = 0.0) -> Floats:
    """The share of each age, under a Gaussian kernel at the middle of everyone's year of age.

    The kernel is reflected at birth and at the open group, which keeps its observed share.
    `peaks` are the part of the counts that is not smoothed.
    """
    from scipy.special import ndtr

    top = counts.shape[-1] - 1
    edges, centres = np.arange(top + 1)[:, None], np.arange(top) + 0.5
    width = bandwidth[..., None, None]
    below = sum(ndtr((edges - image) / width) for image in (centres, -centres, 2 * top - centres))
    kernel = np.maximum(np.diff(below, axis=-2), 0)
    kernel /= kernel.sum(axis=-2, keepdims=True)
    rest = counts - peaks
    smoothed = np.einsum("...xa,...a->...x", kernel, rest[..., :-1])
    people = np.maximum(np.concatenate([smoothed, rest[..., -1:]], axis=-1) + peaks, 0)
    return people / people.sum(axis=-1, keepdims=True)
