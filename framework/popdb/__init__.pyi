# The whole public API, beside popdb.demography, popdb.stats and popdb.testing.

from .api.backtesting import backtest as backtest
from .api.backtesting import backtests as backtests
from .api.combining import combine as combine
from .api.compare import compare as compare
from .api.data import datasets as datasets
from .api.delete import delete as delete
from .api.demo import demo as demo
from .api.export import export as export
from .api.fetch import fetch as fetch
from .api.import_ import import_ as import_
from .api.past_errors import past_errors as past_errors
from .api.plot import plot as plot
from .api.plugins import plugin_check as plugin_check
from .api.plugins import plugin_new as plugin_new
from .api.plugins import plugins as plugins
from .api.probability import probability as probability
from .api.report import report as report
from .api.running import rerun as rerun
from .api.running import run as run
from .api.runs import runs as runs
from .api.show import show as show
from .api.sql import sql as sql
from .arrays import SEXES as SEXES
from .arrays import Floats as Floats
from .arrays import Ints as Ints
from .arrays import distinct as distinct
from .data.series import Series as Series
from .errors import MissingDataError as MissingDataError
from .errors import PluginError as PluginError
from .errors import PopdbError as PopdbError
from .notes import short_list as short_list
from .notes import spans as spans
from .plugin.fit import Fit as Fit
from .plugin.fit import Parameter as Parameter
from .plugin.fit import Simulation as Simulation
from .plugin.history import History as History
from .plugin.hooks import hookimpl as hookimpl
from .plugin.kinds.coupling import Coupling as Coupling
from .plugin.kinds.coupling import JointStep as JointStep
from .plugin.kinds.indicator import Indicator as Indicator
from .plugin.kinds.indicator import IndicatorFunction as IndicatorFunction
from .plugin.kinds.indicator import Output as Output
from .plugin.kinds.indicator import RunView as RunView
from .plugin.kinds.indicator import Year as Year
from .plugin.kinds.models import Adjustment as Adjustment
from .plugin.kinds.models import FertilityChain as FertilityChain
from .plugin.kinds.models import FertilityModel as FertilityModel
from .plugin.kinds.models import MigrationChain as MigrationChain
from .plugin.kinds.models import MigrationModel as MigrationModel
from .plugin.kinds.models import Model as Model
from .plugin.kinds.models import MortalityChain as MortalityChain
from .plugin.kinds.models import MortalityModel as MortalityModel
from .plugin.kinds.projector import Outcome as Outcome
from .plugin.kinds.projector import Projector as Projector
from .plugin.kinds.projector import Step as Step
from .plugin.kinds.reader import Reader as Reader
from .plugin.model_data import FertilityData as FertilityData
from .plugin.model_data import MigrationData as MigrationData
from .plugin.model_data import MortalityData as MortalityData
from .plugin.options import BacktestName as BacktestName
from .plugin.options import DatasetName as DatasetName
from .plugin.options import Many as Many
from .plugin.options import Span as Span
from .plugin.options import option as option
from .plugin.registry import register as register
from .plugin.source_file import SourceFile as SourceFile

__version__: str

# Former names, which warn once.
Meter = IndicatorFunction
Projection = RunView
