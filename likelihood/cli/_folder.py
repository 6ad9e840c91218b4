"""The --out folder: checked before the work, and never a mixture of two runs.

A manifest lists the files that each command last wrote there, with their SHA-256. When a new run
writes its first file, the files of the run that it replaces are removed. A file that is not in
the manifest, or that has been edited since, is the user's own and stays.

report.html belongs to all the commands that add to it, and has an entry of its own.
"""

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path

from ctmodels.errors import InputError
from likelihood import _storage
from likelihood.cli._files import PAGE, report_files

MANIFEST = "ctmodels-manifest.json"
_FORMAT_VERSION = 1


class ResultFolder:
    """The files ``names`` that one run of ``command`` may write into ``path``.

    Attributes
    ----------
    failures : dict
        The reason why each file that could not be written was not.
    """

    def __init__(
        self, path: Path, names: Iterable[str], command: str, inputs: Iterable[Path] = ()
    ) -> None:
        names = list(names)
        self.path, self.command, self._adds_to_page = path, command, PAGE in names
        self.names = [name for name in names if name != PAGE]
        self.failures: dict[str, str] = {}
        self._inputs = set(inputs)
        self._runs: dict[str, dict[str, str]] = {}
        self._present: list[str] = []
        self._begun = False

    def claim(self, overwrite: bool) -> None:
        """Raise unless the files may be written, and can be."""
        _storage.require_writable(self.path, "the --out folder")
        self._runs = self._read_manifest()
        self._present = [name for name in self.names if os.path.exists(self.path / name)]
        page = [PAGE] if self._adds_to_page and os.path.exists(self.path / PAGE) else []
        foreign = [] if self._page_is_ours() else page
        taken = dict.fromkeys(self._present + self._earlier_results() + foreign)
        if taken and not overwrite:
            raise InputError(
                f"{self.path} already holds {', '.join(taken)}. Choose another --out, or add "
                "--overwrite."
            )
        for name in self._present + page:
            if Path(name).suffix and (self.path / name).is_dir():
                raise InputError(f"{self.path / name} is a folder. Choose another --out.")

    def holds(self, file: Path) -> bool:
        """Say whether a file is one of this run's results, or lies in a folder that is."""
        names = self.names + [PAGE] * self._adds_to_page
        return any(file.is_relative_to(self.path / name) for name in names)

    def written(self, file: Path) -> None:
        """Record a finished file. The first one displaces the earlier run."""
        name = file.relative_to(self.path).as_posix()
        if not self._begun:
            self._begun = True
            earlier = set(self._earlier_results(first=name))
            if (
                earlier & {report_files(command)[0] for command in self._replaced_commands()}
                and self._page_is_ours()
            ):
                earlier.add(PAGE)  # It shows results that are about to go.
                del self._runs[PAGE]
            self._remove(earlier - {name})
            self._runs = {
                key: run for key, run in self._runs.items() if key not in self._replaced_commands()
            }
        self._runs.setdefault(PAGE if name == PAGE else self.command, {})[name] = (
            _storage.file_digest(file)
        )
        with contextlib.suppress(InputError):  # on a full disk, the results matter more
            content = {"commands": self._runs}
            _storage.write_json(
                self.path / MANIFEST, "manifest", _FORMAT_VERSION, content, overwrite=True
            )

    def failed(self, file: Path, reason: str) -> None:
        """Record a file that could not be written, so that the command can go on to the rest."""
        self.failures[file.relative_to(self.path).as_posix()] = reason

    def _page_is_ours(self) -> bool:
        return self._runs.get(PAGE, {}).get(PAGE) == _storage.file_digest(self.path / PAGE)

    def _replaced_commands(self) -> list[str]:
        """Return this command, if it ran here before, and any other that used its file names."""
        return [
            command
            for command, files in self._runs.items()
            if command == self.command
            or (command != PAGE and any(self.holds(self.path / name) for name in files))
        ]

    def _earlier_results(self, first: str = "") -> list[str]:
        if first in self._present and not self._replaced_commands():
            return self._present  # a run without a manifest is known by its file names alone
        listed = (
            pair for command in self._replaced_commands() for pair in self._runs[command].items()
        )
        return [
            name
            for name, digest in listed
            if _storage.file_digest(self.path / name) == digest != ""
        ]

    def _remove(self, names: Iterable[str]) -> None:
        for file in (self.path / name for name in names):
            inside = file.parent.resolve().is_relative_to(self.path.resolve())
            if inside and file.resolve() not in self._inputs:
                with contextlib.suppress(OSError):
                    file.unlink()

    def _read_manifest(self) -> dict[str, dict[str, str]]:
        try:
            document = _storage.read_json(self.path / MANIFEST, "manifest", _FORMAT_VERSION)
            return {command: dict(files.items()) for command, files in document["commands"].items()}
        except (InputError, KeyError, AttributeError):
            return {}
