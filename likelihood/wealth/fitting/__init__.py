"""The objective, the search for its maximum, and the checks on what was found."""
