import pytest
from plots.helpers import MARKUP, ODD_FILE

import switchopt as so
from switchopt.plots.figures import plot_sweep
from switchopt.plots.report import write_report
from switchopt.sweeps.config import load_config

# Where on the screen the last point of a figure's last curve is drawn.
LAST_POINT = """figure => {
    const view = [...Bokeh.index].find(v => figure.contains(v.el));
    const data = view.model.renderers.findLast(r => r.tags[0] == "marks").data_source.data;
    const last = data.y.findLastIndex(Number.isFinite);
    const box = view.el.getBoundingClientRect();
    return [box.x + view.frame.x_scale.compute(data.x[last]),
            box.y + view.frame.y_scale.compute(data.y[last])];
}"""


@pytest.fixture(scope="module")
def report(project):
    config, path = load_config(project / "config.json"), project / "results/report.html"
    write_report(path.parent, config.sweeps, path, config.figures, config.simulations)
    return path


def hover(page, figure):
    figure.scroll_into_view_if_needed()
    page.mouse.move(0, 0)
    page.locator(".bk-tooltip-content").wait_for(state="hidden")
    page.mouse.move(*figure.evaluate(LAST_POINT), steps=3)
    return page.locator(".bk-tooltip-content:visible").first.inner_text()


@pytest.mark.parametrize("alone", [False, True])
def test_a_selector_changes_the_curves_and_their_hover_values(project, report, visit, alone):
    dataset = project / "results/drop/dataset.zarr"
    page = visit(plot_sweep(dataset, project / "plots")[0] if alone else report)
    figure, pictures = page.locator("figure" if alone else "#sweep-1 figure").first, set()
    for logic in ("packet_drop", "unrestricted"):
        figure.get_by_label("logic").select_option(logic)
        result = so.open_results(dataset).at(logic=logic, delay_bound=2, condition_number=10)
        text = hover(page, figure)
        assert f"{result.rho:.6g}" in text
        assert f"{result.floor:.6g}" in text
        page.mouse.move(0, 0)
        pictures.add(figure.locator(".plot").screenshot())
    assert len(pictures) == 2


def test_counts_failures_provenance_and_users_text_as_text(report, visit):
    page = visit(report)
    rows = [" ".join(row.split()[:7]) for row in page.locator("#counts tr").all_inner_texts()]
    assert rows[0] == "sweep points converges diverges undecided no_regulation failed"
    assert rows[1:3] == ["drop 12 12 0 0 0 0", "own 4 1 1 0 0 2"]
    failure = page.locator("#sweep-2 .reasons tr").nth(1).inner_text()
    assert MARKUP in failure
    assert f"network = {ODD_FILE}, condition_number = 7" in failure
    provenance = page.locator("#sweep-1 .provenance").inner_text()
    assert all(
        word in provenance for word in ("packet_drop, unrestricted", "numpy", so.__version__)
    )
    assert "simulations.lost: this result holds no algorithm" in page.inner_text("body")

    assert page.locator("h2").first.inner_text() == MARKUP
    assert ODD_FILE in hover(page, page.locator("#sweep-2 figure"))
    assert page.locator("img, #injected").count() == 0
    labels = """() => Bokeh.documents.flatMap(d => [...d.all_models])
        .flatMap(m => [...(m.major_label_overrides?.values() ?? [])]).map(label => label.type)"""
    assert page.evaluate(labels) == ["PlainText", "PlainText"]
