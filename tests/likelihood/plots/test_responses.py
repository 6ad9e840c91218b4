from ctmodels import Aiyagari
from likelihood.plots import plot_responses


def test_every_response_is_drawn_though_the_line_styles_run_out():
    linear = Aiyagari().linearize(dates=20)
    table = linear.impulse_response("tfp", outcomes=["r"])
    figure = plot_responses(linear, {f"size {k}": k * table for k in range(1, 11)}, ["r"])
    assert len(figure.axes[0].get_legend_handles_labels()[1]) == 10
