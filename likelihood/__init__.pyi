from ._chains import load_chain as load_chain
from ._chains import save_chain as save_chain
from .data.brackets import WealthBrackets as WealthBrackets
from .data.sample import WealthSample as WealthSample
from .results import Estimate as Estimate
from .wealth.ladder import fit_ladders as fit_ladders
from .wealth.model import WealthLikelihood as WealthLikelihood
from .wealth.result import WealthFit as WealthFit
