from .inspection.wealth import WealthInspection as WealthInspection
from .inspection.wealth import inspect_wealth as inspect_wealth
from .options import ReadOptions as ReadOptions
from .panel import read_panel as read_panel
from .sample import WealthSample as WealthSample
from .series import read_series as read_series
from .table import read_table as read_table
from .wealth import read_wealth as read_wealth
