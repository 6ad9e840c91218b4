"""One economy fitted to several waves of a survey."""
