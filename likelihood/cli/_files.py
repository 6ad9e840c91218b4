"""The names of the files in which commands share a report."""

PAGE = "report.html"


def report_files(command: str) -> tuple[str, str]:
    """Return the names that a command which adds to the report gives to ``prepare``."""
    return f"{command}.report.json", PAGE
