"""``python -m likelihood.cli`` is the ``ctmodels`` command."""

from likelihood.cli.main import run

run()
