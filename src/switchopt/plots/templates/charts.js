// Embeds each figure's plot, and swaps its data when a selector changes.

function decode(text) {
  return new Float64Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
}

// The outline of a band: one polygon for each run of points that have both edges.
function outline(data) {
  const x = [], y = [];
  let run = [];
  for (let i = 0; i <= data.x.length; i++) {
    if (Number.isFinite(data.x[i] + data.y[i] + data.bound[i])) {
      run.push(i);
    } else if (run.length) {
      for (const j of run) { x.push(data.x[j]); y.push(data.y[j]); }
      for (const j of run.reverse()) { x.push(data.x[j]); y.push(data.bound[j]); }
      x.push(NaN); y.push(NaN);
      run = [];
    }
  }
  return { x, y };
}

async function embed(figure) {
  const { item, shape, columns } = JSON.parse(figure.querySelector("script").textContent);
  const plot = (await Bokeh.embed.embed_item(item, figure.querySelector(".plot"))).roots[0].model;
  const selectors = [...figure.querySelectorAll("select")];
  const arrays = Object.entries(columns).map(([name, text]) => [name, decode(text)]);
  const [, curves, points] = shape;

  function show() {
    const choice = selectors.reduce((sum, s) => sum * s.options.length + s.selectedIndex, 0);
    for (const renderer of plot.renderers.filter((r) => r.tags.length)) {
      const [kind, curve] = renderer.tags;
      const start = (choice * curves + curve) * points;
      const data = Object.fromEntries(arrays.map(([k, v]) => [k, v.slice(start, start + points)]));
      renderer.data_source.data = kind === "band" ? outline(data) : data;
    }
  }

  if (selectors.length) {
    figure.addEventListener("change", show);
    show(); // after a reload, the browser may have kept the earlier choice
  }
  figure.dataset.ready = "true";
}

document.querySelectorAll("figure").forEach(embed);
