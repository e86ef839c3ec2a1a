from .arma import Arma as Arma
from .damped_trend import DampedTrend as DampedTrend
from .random_walk import RandomWalk as RandomWalk
from .smoothing import smooth as smooth
from .unit_roots import kpss as kpss
from .var import Var as Var
