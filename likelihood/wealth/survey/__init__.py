"""From the rows of a survey to counts in bins."""
