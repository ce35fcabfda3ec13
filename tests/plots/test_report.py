from types import SimpleNamespace

import numpy as np
import pytest
from plots.helpers import MARKUP, ODD_FILE, grid

import switchopt as so
from switchopt.plots.figures import plot_sweep
from switchopt.plots.report import write_report
from switchopt.plots.tables import rounded
from switchopt.sweeps.config import load_config

# Where on the screen the last point of a figure's last curve is drawn.
LAST_POINT = """figure => {
    const view = [...Bokeh.index].find(v => figure.contains(v.el));
    const data = view.model.renderers.find(r => r.name == "marks").data_source.data;
    const last = data.y.length - 1;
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
    rows = [" ".join(row.split()[:5]) for row in page.locator("#counts tr").all_inner_texts()]
    assert rows[:3] == ["sweep points converges diverges failed", "drop 12 12 0 0", "own 4 1 1 2"]
    failure = page.locator("#sweep-2 .failures").inner_text()
    assert "diverges" not in failure
    assert "Failures" not in page.locator("#sweep-3").inner_text()  # it only diverges
    assert MARKUP in failure
    assert f"network = {ODD_FILE}, condition_number = 7" in failure
    assert "numpy" not in page.inner_text("body")
    page.locator("#sweep-1 .provenance summary").click()
    provenance = page.locator("#sweep-1 .provenance").inner_text()
    assert all(
        word in provenance for word in ("packet_drop, unrestricted", "numpy", so.__version__)
    )
    assert "simulations.lost: this result holds no algorithm" in page.inner_text("body")

    assert page.locator("h2").first.inner_text() == MARKUP
    failed = hover(page, page.locator("#sweep-2 figure"))
    assert ODD_FILE in failed
    assert "failed" in failed
    assert page.locator("img, #injected").count() == 0
    labels = """() => Bokeh.documents.flatMap(d => [...d.all_models])
        .flatMap(m => [...(m.major_label_overrides?.values() ?? [])]).map(label => label.type)"""
    assert page.evaluate(labels) == ["PlainText", "PlainText"]


def cells(table):
    """The rows on show, by the titles of their columns."""
    titles = table.locator("th").all_text_contents()
    rows = table.locator("tbody tr").all_inner_texts()
    return [dict(zip(titles, row.split("\t"), strict=True)) for row in rows]


def test_tables_and_views_work_on_a_phone(project, report, visit):
    page = visit(report, width=390)
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    table, stored = page.locator("#sweep-1 .results"), so.open_results(project / "results/drop")
    for _ in range(2):
        table.get_by_role("button", name="rate ρ").click()
    rows = cells(table)
    rates = [float(row["rate ρ"]) for row in rows]
    assert rates == sorted(rates, reverse=True)
    assert len(rows) == len(stored)
    for row in rows:
        ratio, bound = float(row["condition number L/m"]), int(row["delay bound H"])
        result = stored.at(logic=row["logic"], delay_bound=bound, condition_number=ratio)
        assert 0 <= float(row["rate ρ"]) - result.rho <= 1e-6
        assert 0 <= result.floor - float(row["floor"]) + 1e-15 <= 1.1e-6
        assert result.rho ** float(row["steps per digit"]) == pytest.approx(0.1, rel=1e-4)

    own = page.locator("#sweep-2 .results")
    for _ in range(2):  # in both directions, what has no rate comes last
        own.get_by_role("button", name="rate ρ").click()
        assert [row["status"] for row in cells(own)[2:]] == ["failed"] * 2
    own.get_by_label("status").select_option("diverges")
    assert [row["network"] for row in cells(own)] == [ODD_FILE]

    figure = page.locator("#sweep-4 figure")
    result = so.open_results(project / "results/assessed").at(composite=False, condition_number=8)
    assert cells(page.locator("#sweep-4 .results"))[-1]["composite"] == "false"
    figure.get_by_label("show").select_option("steps per digit")
    plot = """f => { const p = [...Bokeh.index].find(v => f.contains(v.el)).model;
        const marks = p.renderers.at(-1).data_source.data;
        return [p.x_scale.type, p.left[0].axis_label, marks.y.at(-1)]; }"""
    scale, label, height = figure.evaluate(plot)
    assert (scale, label) == ("LogScale", "steps per digit (worst case)")
    assert result.rho**height == pytest.approx(0.1)
    assert f"{result.assessment.largest_L:.6g}" in hover(page, figure)


def test_rounding_keeps_a_bound_true_and_a_rate_below_one():
    values = np.array([0.12345611, 1234561.1, 1 - 1e-9, 0, np.nan])
    assert rounded(values, np.ceil)[:4].tolist() == [0.123457, 1234570, 1 - 1e-9, 0]
    assert rounded(values, np.floor)[:3].tolist() == [0.123456, 1234560, 0.999999]


@pytest.mark.slow
def test_a_large_table_holds_every_point_and_shows_one_page(tmp_path, monkeypatch, visit):
    dataset = grid(step=np.arange(1000), m=np.arange(300))
    dataset["rho"][765, 123] = 0.5
    dataset["seconds"], dataset["message"] = dataset.rho, dataset.status.str[:0]
    dataset.attrs = {"config": "{}", "versions": "{}", "code_version": ""}
    opened = SimpleNamespace(dataset=dataset)
    monkeypatch.setattr("switchopt.plots.report.open_shown", lambda _: opened)
    write_report(tmp_path, ["large"], tmp_path / "report.html")
    table = visit(tmp_path / "report.html").locator(".results")
    table.get_by_role("button", name="rate ρ").click()
    best, *others = cells(table)
    assert (best["step"], best["m"], best["rate ρ"], len(others)) == ("765", "123", "0.500000", 14)
    table.get_by_role("button", name="next").click()
    assert table.locator("output").inner_text() == "16 to 30 of 300,000"
