"""The result that every estimator returns: estimates with their errors."""

import dataclasses
import importlib
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from ctmodels._arguments import checked
from ctmodels._summary import Summarised as Summarised
from ctmodels._summary import Summary as Summary
from ctmodels.errors import InputError
from likelihood import _codec, _storage, _text
from likelihood._intervals import normal_interval
from likelihood._storage import PathLike

HEADINGS = {"std_error": "std. error", "lower": "[2.5%", "upper": "97.5%]"}
_FORMAT_VERSION = 1
# Importing these defines every kind of estimate that a saved file can name.
_HOMES = (
    "likelihood.wealth.result",
    "likelihood.wealth.studies.bootstrapping",
    "likelihood.wealth.waves.result",
    "likelihood.moments.aiyagari",
    "likelihood.moments.result",
    "likelihood.moments.resampling",
    "likelihood.earnings.result",
    "likelihood.earnings_risk.result",
    "likelihood.dynamics.result",
)


@checked
@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Estimate(Summarised):
    """Parameter estimates with their covariance, in the manner of statsmodels.

    Attributes
    ----------
    params : pandas.Series
        The estimates, by name.
    cov : pandas.DataFrame
        Their covariance; NaN for a parameter that has no standard error.
    method : str
        The estimator, in words.
    nobs : int
        The number of observations used.
    converged : bool
        Whether the optimiser met its tolerance.
    statistics : dict
        Scalar measures of fit.
    warnings, notes : tuple of str
        Reasons for doubt, and what was done to the data.
    settings : dict
        The options that the estimator ran with.
    seed : int or None
        The seed of whatever was random.
    checksum : str
        The SHA-256 of the data.
    """

    params: pd.Series
    cov: pd.DataFrame
    method: str
    nobs: int
    converged: bool
    statistics: dict[str, Any] = dataclasses.field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    settings: dict[str, Any] = dataclasses.field(default_factory=dict)
    seed: int | None = None
    checksum: str = ""

    _KINDS: ClassVar[dict[str, type["Estimate"]]] = {}

    def __init_subclass__(cls) -> None:
        cls._KINDS.setdefault(cls.__name__, cls)

    @property
    def bse(self) -> pd.Series:
        """The standard errors, by name."""
        return pd.Series(np.sqrt(np.maximum(np.diag(self.cov), 0.0)), index=self.params.index)

    def cov_params(self) -> pd.DataFrame:
        """Return a copy of ``cov``."""
        return self.cov.copy()

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return normal intervals of level ``1 - alpha``, in columns ``lower`` and ``upper``."""
        return normal_interval(self.params, self.bse, alpha)

    def table(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the estimates, standard errors and intervals, one row a parameter."""
        columns = pd.DataFrame({"estimate": self.params, "std_error": self.bse})
        return pd.concat([columns, self.conf_int(alpha)], axis=1).rename_axis("parameter")

    def summary(self) -> Summary:
        """Return the estimates, the measures of fit and every warning, as text."""
        state = "converged" if self.converged else "NOT CONVERGED"
        size = f"{self._sample_size()}, " if self.nobs else ""  # Moments may come without one.
        return Summary.of(
            _text.for_terminal(f"{self.method}: {size}{state}"),
            *self._tables(),
            *self._details(),
            _text.format_notes("Notes", self.notes),
            _text.format_notes("Warnings", self.warnings),
        )

    def _sample_size(self) -> str:
        return f"{self.nobs:,} observations"

    def _tables(self) -> list[str]:
        """Return the blocks of the summary that show the estimates."""
        return [format_estimates(self.table())]

    def _details(self) -> list[str]:
        """Return the blocks of the summary between those and the notes."""
        lines = [f"{name}: {_text.format_value(x, 6)}" for name, x in self.statistics.items()]
        return ["\n".join(lines)]

    def to_dict(self) -> dict[str, Any]:
        """Return the headline results as plain JSON values; a missing number is ``None``."""
        names = ["method", "params", "bse", "nobs", "converged", "warnings", "notes", "seed"]
        return _codec.plain({**self.statistics, **{name: getattr(self, name) for name in names}})

    def to_csv(self, path: PathLike | None = None, *, overwrite: bool = False) -> str:
        """Return :meth:`table` as CSV, and write it if a path is given."""
        return exported(_text.csv_table(self.table()), path, overwrite)

    def to_latex(self, path: PathLike | None = None, *, overwrite: bool = False) -> str:
        """Return :meth:`table` as a booktabs ``tabular``, and write it if a path is given."""
        return exported(_text.latex_table(self.table()), path, overwrite)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the result to a versioned JSON file that :meth:`load` reads."""
        fields = {f.name: getattr(self, f.name) for f in dataclasses.fields(self) if _saved(f)}
        content = {"kind": type(self).__name__, "result": _codec.encode(fields)}
        _storage.write_json(path, "estimate", _FORMAT_VERSION, content, overwrite=overwrite)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a saved result, as the kind of estimate that it was."""
        document = _storage.read_json(path, "estimate", _FORMAT_VERSION)
        try:
            result = _rebuilt(document["kind"], document["result"], path)
        except _Missing:
            raise
        except KeyError as error:
            raise _Missing(path, error.args[0]) from error
        except (TypeError, ValueError, AttributeError, IndexError) as error:
            raise InputError(f"{path} is a damaged saved estimate: {error}.") from error
        if not isinstance(result, cls):
            raise InputError(f"{path} holds a {document['kind']}; use Estimate.load for it.")
        return result


class _Missing(InputError, KeyError):
    """A saved estimate lacks an entry."""

    def __str__(self) -> str:
        path, key = self.args
        return (
            f"{path} is a damaged saved estimate: it has no usable {key!r}. Restore the file, or "
            "estimate again."
        )


class _Entries(dict[str, Any]):
    """A dictionary from a file, which names the file when it is asked for what it lacks."""

    path = ""

    def __missing__(self, key: str) -> Any:
        raise _Missing(self.path, key)


def _rebuilt(kind: str, stored: dict[str, Any], path: PathLike) -> Estimate:
    """Return a stored estimate, having checked that it is whole."""
    fields = _codec.decode(stored)
    for field in dataclasses.fields(_kind(kind)):
        no_default = field.default is field.default_factory is dataclasses.MISSING
        always_saved = field.name in Estimate.__dataclass_fields__
        if _saved(field) and (no_default or always_saved) and field.name not in fields:
            raise KeyError(field.name)
    for name, value in fields.items():
        if isinstance(value, dict):
            if _codec.lost_its_tag(value):
                raise KeyError(name)
            fields[name] = _Entries(value)
            fields[name].path = str(path)
    result = _kind(kind)(**fields)
    result.summary()
    result.to_dict()
    if "economy" in fields and (defaulted := _codec.absent_fields(stored["economy"])):
        # A field that the class gained later rightly takes its default; an estimate must not.
        recorded = result.settings.get("fixed", {}) | result.params.to_dict()
        values = getattr(fields["economy"], "parameters", {})
        if any(not np.isclose(values.get(name, x), x, atol=0) for name, x in recorded.items()):
            raise KeyError(next((name for name in defaulted if name in recorded), defaulted[0]))
    return result


def _saved(field: dataclasses.Field[Any]) -> bool:
    """A subclass keeps a field out of the file with ``metadata={"saved": False}``."""
    return field.init and field.metadata.get("saved", True)


def _kind(name: str) -> type[Estimate]:
    for home in _HOMES:
        if name == "Estimate" or name in Estimate._KINDS:
            break
        importlib.import_module(home)
    return Estimate if name == "Estimate" else Estimate._KINDS[name]


def format_estimates(table: pd.DataFrame) -> str:
    """Return estimates with their errors and 95% intervals as text, under the usual headings."""
    return _text.format_table(table.rename(columns=HEADINGS))


def exported(text: str, path: PathLike | None, overwrite: bool) -> str:
    """Return the text, having written it to ``path`` if there is one."""
    if path is not None:
        _storage.write_text(path, text, overwrite=overwrite)
    return text
