"""How a vector autoregression is stored with a run."""

from collections.abc import Sequence

import numpy as np

from popdb import Parameter
from popdb.stats import Var


def var_parameters(processes: Sequence[Var], names: Sequence[str]) -> list[Parameter]:
    """Of one VAR(1), or one for each sex. The term `a,b` is the effect of b's lag on a."""
    cells = [f"{row},{column}" for row in names for column in names]
    stored = {
        "ar": [each.coefficients[:, 1:] for each in processes],
        "ar_se": [each.standard_errors[:, 1:] for each in processes],
        "innovation_covariance": [each.covariance for each in processes],
    }
    by_sex = len(processes) > 1
    shape = (len(cells), len(processes)) if by_sex else (len(cells),)
    return [
        Parameter(name, np.stack(values, axis=-1).reshape(shape), terms=cells, by_sex=by_sex)
        for name, values in stored.items()
    ]
