"""What a plugin author needs: the protocols, the hook marker and a few helpers."""

from casewise._base.errors import listed, warn
from casewise._base.options import require_number, require_whole
from casewise._base.resources import require_memory
from casewise._contract.data import Array, Block, Data, Layout
from casewise._contract.evidence import Evidence, Screen
from casewise._contract.hooks import PROTOCOL_VERSION, hookimpl
from casewise._contract.measures import ClosedForm, Distance, Measure, PerRow, Statistic
from casewise._contract.protocols import Headline, Model, Perturbation, Plot, Variable
from casewise._contract.roles import Role
from casewise._contract.structures import EquationModel, MomentModel
from casewise._engine.study import Study

__all__ = [
    "PROTOCOL_VERSION",
    "Array",
    "Block",
    "ClosedForm",
    "Data",
    "Distance",
    "EquationModel",
    "Evidence",
    "Headline",
    "Layout",
    "Measure",
    "Model",
    "MomentModel",
    "PerRow",
    "Perturbation",
    "Plot",
    "Role",
    "Screen",
    "Statistic",
    "Study",
    "Variable",
    "hookimpl",
    "listed",
    "require_memory",
    "require_number",
    "require_whole",
    "warn",
]
