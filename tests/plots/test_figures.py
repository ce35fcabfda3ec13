import numpy as np
import pytest
import xarray as xr
from matplotlib.image import imread

import switchopt as so
from switchopt.plots import figures
from switchopt.plots.comparisons import draw_comparison, plot_comparisons
from switchopt.plots.traces import draw_trace, plot_simulations
from switchopt.sweeps.config import load_config


def grid(value=0.8, task="synthesis", **axes):
    sizes = [len(values) for values in axes.values()]
    rho = xr.DataArray(value + np.random.default_rng(0).random(sizes) / 10, axes, list(axes))
    return xr.Dataset({"rho": rho, "lower_bound": rho - 0.01, "floor": rho - 0.1}, {"task": task})


def chart(dataset, x, **keywords):
    return figures.draw_rates("sweep", figures.layout.bounds_of(dataset), x, **keywords).charts[0]


def ink(path):
    """The share of pixels that are coloured, as only data is."""
    return (np.ptp(imread(path)[..., :3], axis=-1) > 0.3).mean()


SHAPES = {
    "rate": grid(),
    "rate_vs_network": grid(network=["$x^{$", "_b", "路"], logic=["$\\nonsense$", "_d"]),
    "rate_vs_step": grid(step=np.geomspace(1e-3, 1, 100_000)),
    "rate_vs_m": grid(50, m=[2, 1], **{name: ["p", "q"] for name in "abcde"}),
}


@pytest.mark.parametrize("stem", SHAPES)
def test_any_sweep_gets_a_figure_of_bounded_size(tmp_path, stem):
    (tmp_path / "rate_vs_removed.png").touch()
    (tmp_path / "mine.png").touch()
    html, png, pdf = files = figures.plot_rates("a $ sweep", SHAPES[stem], tmp_path)
    assert set(tmp_path.iterdir()) == {*files, tmp_path / "mine.png"}
    assert html.name == f"{stem}.html"
    assert ink(png) > 1e-3
    assert pdf.read_bytes().startswith(b"%PDF")
    assert max(file.stat().st_size for file in files) < 3e6


def test_a_sweep_with_no_rate_gets_empty_axes(tmp_path):
    _, png, _ = figures.plot_rates("sweep", grid(np.nan, step=[1, 2, 3]), tmp_path)
    assert ink(png) == 0


def test_the_layout_follows_the_dimensions():
    dataset = grid(logic=["a", "b"], delay_bound=[0, 1, 2], condition_number=[10, 2, 4], m=[1])
    x, second = figures.horizontal_axes(figures.layout.bounds_of(dataset))
    assert (x, second) == ("condition_number", "delay_bound")
    drawn = chart(dataset, x)
    assert (drawn.legend, drawn.selectors, drawn.level) == (
        "delay bound H",
        {"logic": ["a", "b"]},
        1,
    )
    expected = dataset.sel(logic="b", delay_bound=2, condition_number=[2, 4, 10], m=1)
    assert drawn.columns["x"][1, 2].tolist() == [2, 4, 10]
    assert np.array_equal(drawn.columns["y"][1, 2], expected.rho)
    assert drawn.limits("y")[1] > 1


@pytest.mark.parametrize(
    ("task", "missing", "bound"),
    [
        ("synthesis", "", "floor"),
        ("synthesis", "floor", "lower_bound"),
        ("analysis", "", "lower_bound"),
    ],
)
def test_the_band_reaches_to_the_telling_bound(task, missing, bound):
    dataset = grid(task=task, step=[1, 2])
    drawn = chart(dataset.assign({missing: dataset.rho * np.nan} if missing else {}), "step")
    assert drawn.band == bound.replace("_", " ")
    assert np.array_equal(drawn.columns["bound"][0, 0], dataset[bound])


def test_a_large_grid_is_sampled_and_says_so():
    dataset = grid(step=np.arange(1000), m=np.arange(1000))
    assert chart(dataset, "step").columns["y"].size <= figures.MOST_POINTS
    printed = figures.draw_rates("sweep", dataset, "step", paper=True)
    assert [printed.charts[0].curves[end].label for end in (0, -1)] == ["0", "999"]
    assert "6 of 1,000 values of m" in printed.note


def test_comparisons_keep_each_curves_grid_and_subtract(project):
    results, blocks = project / "results", load_config(project / "config.json").figures
    rho = so.open_results(results, "drop").dataset.rho.sortby("condition_number")
    (both,) = draw_comparison(results, "both", blocks["both"]).charts
    x, y = both.columns["x"][1], both.columns["y"][1]
    assert (x[0, :2].tolist(), x[1, :3].tolist()) == ([3, 7], [2, 4, 10])
    assert y[0, 0] == pytest.approx(0.5, abs=2e-4)
    assert np.array_equal(y[1, :3], rho.sel(logic="unrestricted", delay_bound=2))
    assert y[2, :3] == pytest.approx((1 - x[2, :3] ** -0.5) ** (1 / 3))
    _, gap = draw_comparison(results, "cost", blocks["cost"]).charts
    assert np.array_equal(gap.columns["y"][0], rho.diff("logic")[0])
    assert all(ink(path) > 1e-3 for path in plot_comparisons(results, blocks)[1::3])


def test_a_simulation_that_cannot_run_spares_the_others(project):
    with pytest.raises(so.InputError, match=r"simulations\.lost: .*no algorithm"):
        plot_simulations(project / "results", load_config(project / "config.json").simulations)
    assert ink(project / "results/simulations/run.png") > 1e-3


def test_a_trace_has_the_certified_decay_beside_it(tmp_path):
    result = so.synthesize(so.networks.none(), L=4)
    trace = so.simulate(result, steps=10)
    _, gradient, _, gap = draw_trace("", trace).charts
    for panel, power in ((gradient, 1), (gap, 2)):
        run, certified = panel.columns["y"][0]
        assert (run <= certified).all()
        assert certified[1] / certified[0] == pytest.approx(result.rho**power)
    # At the optimum from the start, with no values of f: nothing to draw on a logarithmic axis.
    files = so.plot_trace(so.simulate(result, lambda z: z, 0.0, steps=1), tmp_path / "v1.2.png")
    assert [file.name for file in files] == ["v1.2.html", "v1.2.png", "v1.2.pdf"]
