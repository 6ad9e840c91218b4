import numpy as np
import pytest


@pytest.fixture
def score_and_differences():
    """Return a point near a model's start, the score there, and central differences to match."""

    def compare(model):
        theta = model.start * 1.02
        score, steps = model.score(theta), np.diag(1e-6 * theta)
        changes = np.array([model.loglike(theta + h) - model.loglike(theta - h) for h in steps])
        return theta, score, changes / (2 * steps.diagonal())

    return compare
