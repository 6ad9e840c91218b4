"""Two-step estimation of growth and Aiyagari economies: chapter 2 of Janssens (2022).

Tables 2.1-2.3, 2.5 and 2.6 are printed beside the thesis's, Figures 2.1-2.8 and 2.B1 are redrawn,
and the estimators' intervals are checked for coverage. All data are simulated, except in the
last part. A full run resumes where it was interrupted. See docs/replication/two_step.md.
"""

from _common import Example
from two_step_parts import aiyagari, coverage, growth, identification, income, united_states

if __name__ == "__main__":
    example = Example("two_step", __doc__)
    for part in (growth, identification, aiyagari, income, coverage, united_states):
        part.run(example)
