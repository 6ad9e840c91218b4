"""Tables 2-6 and Figures 1-6 of Parra-Alvarez, Posch and Wang (2017), CREATES 2017-35.

One more figure shows the bias of the textbook scheme against the size of its grid. Tables 4-6
need the Survey of Consumer Finances; the rest is simulated. An interrupted run resumes from the
checkpoints in its output folder, with --overwrite.
"""

from _common import Example
from wealth_likelihood_parts import finite_samples, population, schemes, survey


def main() -> None:
    example = Example("wealth_likelihood", __doc__)
    population.distances(example)
    finite_samples.unrestricted(example)
    finite_samples.bias_in_gamma(example)
    finite_samples.calibrated(example)
    population.likelihood_contours(example)
    survey.run(example)
    schemes.bias(example)


if __name__ == "__main__":
    main()
