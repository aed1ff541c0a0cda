"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const CONFIG = { responsive: true, displaylogo: false, modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]] };
const COLOURS = ["#1d4ed8", "#c2410c", "#15803d", "#a21caf", "#0e7490", "#a16207", "#be123c", "#4b5563"];
const STYLES = {
  target: { dash: "dash", color: "#6b7280", width: 1.5 },
  held: { shape: "vh", color: COLOURS[1] }, // a row shows the move that was held up to its time
};

// Plotly reads tags in labels; names and units from a case file must stay text.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const axis = (title, more) => ({
  title: { text: plain(title), standoff: 8 }, automargin: true, gridcolor: "#edf0f3", zeroline: false, exponentformat: "e", ...more,
});
const layout = (xaxis, yaxis, more) => ({
  xaxis, yaxis, colorway: COLOURS, margin: { l: 60, r: 36, t: 10, b: 40 }, font: { family: "system-ui, sans-serif", size: 12 },
  legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", itemwidth: 30 }, modebar: { orientation: "v" }, ...more,
});
const timeAxis = (more) => axis(`time, ${data.timeUnit}`, more);
const end = data.profiles.times.at(-1);

document.querySelectorAll(".series").forEach((element, i) => {
  const chart = data.charts[i];
  const traces = chart.traces.map((t) => ({ x: t.x, y: t.y, name: plain(t.name), mode: "lines", line: { ...STYLES[t.style] } }));
  const yaxis = axis(chart.unit, chart.log ? { type: "log", autorangeoptions: { clipmin: 1e-8 } } : {});
  Plotly.newPlot(element, traces, layout(timeAxis({ range: [-0.02 * end, end] }), yaxis, { hovermode: "x unified" }), CONFIG);
});

const { stages, times, quantities } = data.profiles;
const chooser = document.getElementById("quantity");
const slider = document.getElementById("moment");
const stageAxis = () => axis("stage", { autorange: "reversed" });
quantities.forEach((quantity, i) => chooser.add(new Option(quantity.name, i)));
slider.max = times.length - 1;
slider.value = slider.max;

function drawProfile() {
  const quantity = quantities[chooser.value];
  const label = `${+times[slider.value].toPrecision(6)} ${data.timeUnit}`;
  const at = (k) => ({ x: quantity.values.map((row) => row[k]), y: stages });
  document.getElementById("moment-text").textContent = label;
  Plotly.react("profile", [
    { ...at(0), name: "start", mode: "lines", line: { ...STYLES.target } },
    { ...at(slider.value), name: plain(label), mode: "lines+markers", line: { color: COLOURS[0] }, marker: { size: 5 } },
  ], layout(axis(`${quantity.name}, ${quantity.unit}`), stageAxis()), CONFIG);
}

function drawHistory() {
  const quantity = quantities[chooser.value];
  Plotly.react("history", [{
    type: "heatmap", x: times, y: stages, z: quantity.values.map((row) => row.map((value) => value - row[0])), zmid: 0,
    colorscale: [[0, "#1d4ed8"], [0.5, "#ffffff"], [1, "#c2410c"]],
    colorbar: { title: { text: plain(quantity.unit), side: "right" }, thickness: 12, exponentformat: "e" },
    hovertemplate: "stage %{y} at %{x}: %{z:.4g}<extra></extra>",
  }], layout(timeAxis(), stageAxis()), CONFIG);
}

slider.addEventListener("input", drawProfile);
chooser.addEventListener("change", () => { drawProfile(); drawHistory(); });
drawProfile();
drawHistory();
