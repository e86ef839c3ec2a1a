// One run of a measure with its past, as one of many charts.

function drawSmallFan(holder, measure, label, { height = 120, index = 0 } = {}) {
  const run = measure.runs[index] ?? Object.values(measure.runs)[0], past = measure.histories[run.history];
  const [lower, median, upper] = [LOWER_80, MEDIAN, UPPER_80].map((band) => points(run, band));
  const all = [...past, ...lower, ...upper], [from, to] = extent(all.map(([year]) => year));
  const plot = chart(holder, {
    height, x: [from, Math.max(to, from + 1)], y: padded(extent(all.map(([, value]) => value))), xLabel: String, yTicks: 4, label,
  });
  plot.area(lower, upper, COLOURS[0], 0.25);
  plot.line(median, COLOURS[0], 1.6, label, { class: "median", ...(run.assumed ? DASHED : {}) });
  drawObserved(plot, past, 1.2);
}
