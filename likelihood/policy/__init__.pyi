from .experiment import counterfactual as counterfactual
from .result import Counterfactual as Counterfactual
from .sweeps import Sweep as Sweep
from .sweeps import sweep as sweep
