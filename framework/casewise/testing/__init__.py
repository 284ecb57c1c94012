"""Checks that a model, a measure, a perturbation or a closed form keeps its contract.

Importing this needs neither hypothesis nor pytest, so a plugin may use `Sample`. Running the
checks, and `casewise.testing.strategies`, need casewise's extra ``testing``.
"""

from casewise._contract.sample import Sample
from casewise.testing._api import check, checks, parametrize_with_checks
from casewise.testing._running import Check, Outcome

__all__ = ["Check", "Outcome", "Sample", "check", "checks", "parametrize_with_checks"]
