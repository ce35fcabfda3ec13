// Embeds each figure's plot, and swaps its data when a selector changes.

const BAND_COLUMNS = ["xs", "ys", "fill_color"];
const LINE_COLUMNS = ["xs", "ys", "line_color", "line_width", "line_dash", "line_alpha"];
const MARK_COLUMNS = ["x", "y", "marker", "size", "line_color", "fill_color", "line_alpha", "fill_alpha"];
const DASHES = { solid: [], dashed: [6, 4], dotted: [2, 3] };

// The outline of a band: one polygon for each run of points that have both edges.
function outlines({ x, y, bound }) {
  const runs = [[]];
  x.forEach((_, i) => Number.isFinite(y[i] + bound[i]) ? runs.at(-1).push(i) : runs.push([]));
  return runs.filter((run) => run.length).map((run) => {
    const back = [...run].reverse();
    return {
      xs: [...run, ...back].map((i) => x[i]),
      ys: [...run.map((i) => y[i]), ...back.map((i) => bound[i])],
    };
  });
}

function line(xs, ys, line_color, line_width, dash, line_alpha = 1) {
  return { xs, ys, line_color, line_width, line_dash: DASHES[dash], line_alpha };
}

// A curve's points. Those with no marker are transparent, and still have their tooltip.
function marks(chart, view, index, data, wider) {
  const curve = chart.curves[index], [low, high] = view.span, found = [];
  data.x.forEach((x, i) => {
    const status = data.status ? data.status[i] : 0, flag = SHARED.flags[status];
    const y = flag && !(low <= data.y[i] && data.y[i] <= high) ? view.lanes[index] : data.y[i];
    if (!Number.isFinite(status + y) || curve.faint) return;
    const alpha = flag || curve.marker ? 1 : 0;
    const mark = {
      x, y, marker: flag ?? curve.marker ?? "circle", size: (flag ? 12 : 6) + 4 * wider,
      line_color: curve.colour, fill_color: curve.colour, line_alpha: alpha, fill_alpha: alpha,
      curve: curve.label, category: chart.x.ticks?.[Math.round(x)] ?? "",
      outcome: data.status ? `${SHARED.outcomes[status]} (${SHARED.criteria[data.criterion[i]]})` : "",
    };
    for (const name in chart.tooltips) {
      mark[`told_${name}`] = Number.isNaN(data[name][i]) ? "none" : `${+data[name][i].toPrecision(6)}`;
    }
    found.push(mark);
  });
  return found;
}

// Gives a renderer these rows, and has its glyph read the named properties from them.
function fill(renderer, properties, rows, further = []) {
  const column = (name) => [name, rows.map((row) => row[name])];
  const fields = Object.fromEntries(properties.map((field) => [field, { field }]));
  renderer.glyph.setv(fields, { silent: true }); // or it would draw before it has the new data
  renderer.data_source.data = Object.fromEntries([...properties, ...further].map(column));
}

function create(name, attributes) {
  return new (Bokeh.Models.get(name))(attributes);
}

// Over less than two decades, Bokeh's own logarithmic ticks are evenly spaced in value.
function ticks({ start, end }, log, whole) {
  const decades = log ? Math.log10(end / start) : 0;
  if (decades < 0.5) {
    return create("BasicTicker", { min_interval: +whole }).get_ticks_no_defaults(start, end, NaN, 6).major;
  }
  const steps = decades > 2.5 ? [1] : decades > 1.2 ? [1, 2, 5] : [1, 1.5, 2, 3, 5, 7], found = [];
  for (let power = Math.floor(Math.log10(start)); power <= Math.log10(end); power += Math.ceil(decades / 7)) {
    found.push(...steps.map((step) => +`${step}e${power}`));
  }
  return found.filter((tick) => start <= tick && tick <= end);
}

function logText(tick) {
  const value = +tick.toPrecision(10);
  return value < 1e-3 || value >= 1e5 ? value.toExponential().replace("+", "") : `${value}`;
}

// No tick lies above `top`, since a lane has no value.
function rulings({ log, whole }, top = Infinity) {
  return {
    ticker: create("CustomJSTicker", {
      major_code: `return ticks(cb_data, ${log}, ${whole}).filter((tick) => tick <= ${top})`,
    }),
    formatter: log ? create("CustomJSTickFormatter", { code: "return logText(tick)" }) : create("BasicTickFormatter"),
  };
}

function rule(plot, dimension, attributes) {
  [plot.below, plot.left][dimension][0].setv(attributes);
  plot.center.find((part) => part.dimension === dimension).ticker = attributes.ticker; // the grid
}

function scale(plot, view) {
  const [start, top] = view.span, end = view.lanes.at(-1), lanes = view.laned;
  plot.y_range.setv({ start, end, reset_start: start, reset_end: end });
  plot.y_scale = create(view.log ? "LogScale" : "LinearScale");
  rule(plot, 1, { axis_label: view.label, ...rulings(view, lanes ? top : Infinity) });
  plot.document.get_model_by_name("lanes").setv({ bottom: top, visible: lanes });
}

async function embed(figure, place) {
  // Equal charts have equal ids, which Bokeh needs to be unique in a page.
  const unique = (key, value) => (key === "id" || key === "root_id" ? `${value}-${place}` : value);
  const chart = JSON.parse(figure.querySelector("script").textContent, unique);
  const arrays = await Promise.all(chart.arrays.map(unpack));
  const widenings = await Promise.all(chart.views.map((view) => unpack(view.widening)));
  const plot = (await Bokeh.embed.embed_item(chart.item, figure.querySelector(".plot"))).roots[0].model;
  const part = (name) => plot.document.get_model_by_name(name);
  const selectors = [...figure.querySelectorAll("select.choice")];
  const [, curves, points] = chart.shape;
  const told = Object.entries(chart.tooltips).map(([name, label]) => [label, `told_${name}`]);
  if (chart.x.ticks?.some(Boolean)) told.unshift([plot.below[0].axis_label, "category"]);
  if (chart.curves.some((curve) => curve.label)) told.unshift([chart.legend, "curve"]);
  if ("status" in chart.views[0].columns) told.push(["status", "outcome"]);
  part("hover").tooltips = told.map(([label, field]) => [label, `@${field}`]);
  if (!chart.x.ticks) rule(plot, 0, rulings(chart.x));
  let scaled = null;

  function show() {
    const choice = selectors.reduce((sum, s) => sum * s.options.length + s.selectedIndex, 0);
    const shown = figure.querySelector("select.view")?.selectedIndex ?? 0, view = chart.views[shown];
    const bands = [], edges = [], lines = [], dots = [];
    chart.curves.forEach((curve, index) => {
      const row = choice * curves + index, wider = widenings[shown][row], data = {};
      for (const [name, at] of Object.entries(view.columns)) {
        data[name] = Array.from(arrays[at].subarray(row * points, (row + 1) * points));
      }
      if (data.bound) {
        if (view.log) data.bound = data.bound.map((value) => Math.max(value, view.span[0]));
        bands.push(...outlines(data).map((band) => ({ ...band, fill_color: curve.colour })));
        edges.push(line(data.x, data.bound, curve.colour, 1, "dotted"));
      }
      const [width, alpha] = curve.faint ? [1, SHARED.faint] : [2 + 3 * wider, 1];
      lines.push(line(data.x, data.y, curve.colour, width, curve.dashed ? "dashed" : "solid", alpha));
      dots.push(marks(chart, view, index, data, wider));
    });
    if (view.level !== null) edges.push(line(chart.across, [view.level, view.level], SHARED.grey, 1, "dashed"));
    fill(part("bands"), BAND_COLUMNS, bands);
    fill(part("lines"), LINE_COLUMNS, [...edges, ...lines]);
    fill(part("marks"), MARK_COLUMNS, dots.flat(), told.map(([, field]) => field));
    if (scaled !== view) scale(plot, (scaled = view));
    figure.querySelectorAll(".legend").forEach((legend, index) => (legend.hidden = index !== shown));
  }

  figure.addEventListener("change", show);
  show();
  figure.dataset.ready = "true";
}

document.querySelectorAll("figure").forEach(embed);
