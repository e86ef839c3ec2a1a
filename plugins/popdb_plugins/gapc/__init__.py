"""The generalised age-period-cohort family of mortality models, for plugins to add to.

Subclass `GapcModel`, and return a `Predictor` from its method `predictor`. The fit, the forecast
and the options come with it. The modules of this package are not public.
"""

from popdb_plugins.gapc.model import GapcModel
from popdb_plugins.gapc.predictor import Predictor

__all__ = ["GapcModel", "Predictor"]
