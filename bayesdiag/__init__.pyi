from .condition.fit import fit_condition as fit_condition
from .damage.fit import fit_damage as fit_damage
from .damage.trace import trace_damage as trace_damage
from .data.examples import example as example
from .diagnosis.fit import fit_diagnosis as fit_diagnosis
from .errors import DataError as DataError
from .fleet.plan import FleetPlan as FleetPlan
from .fleet.plan import plan_fleet as plan_fleet
from .lifetime.comparison import compare_families as compare_families
from .lifetime.fit import fit_lifetime as fit_lifetime
from .planning.belief import Belief as Belief
from .planning.decision import Decision as Decision
from .planning.decision import decide as decide
from .planning.inspection import InspectionPlan as InspectionPlan
from .planning.own_model import from_draws as from_draws
from .report.tables import save_table as save_table
from .results.estimate import Estimate as Estimate
from .results.fit import Fit as Fit
from .sojourn.fit import fit_sojourn as fit_sojourn
from .storage.netcdf import load as load
from .study.assess import assess as assess
from .study.assessment import Assessment as Assessment
from .symptom.backtest import backtest as backtest
from .symptom.classic import symptom_limit as symptom_limit
from .symptom.fit import fit_symptom as fit_symptom

__version__: str
