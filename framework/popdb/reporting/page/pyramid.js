// The population pyramid, and playing it through the years.

const pyramidRun = () => (mainRun() in data.pyramids ? mainRun() : Number(Object.keys(data.pyramids)[0]));
const pyramidYears = () => Object.keys(data.pyramids[pyramidRun()]).map(Number);
let playing; // the timer of the next picture

function drawPyramid() {
  const run = pyramidRun(), byYear = data.pyramids[run], years = Object.keys(byYear), start = data.runs[run].start;
  byId("year").max = years.length - 1;
  const year = years[byId("year").value];
  const top = Object.values(byYear[year])[0][0].length - 1;
  // One scale for all years, so that moving the slider shows the change.
  const reach = 1.04 * extent(Object.values(byYear).flatMap((each) => Object.values(each).flatMap((limits) => limits[2])))[1] || 1;
  const title = `People at each age on 1 January ${year}` + (data.runs.length > 1 ? ` — ${data.runs[run].label}` : "");
  byId("year-shown").textContent = year;
  byId("year").setAttribute("aria-valuetext", year);
  byId("pyramid-title").textContent = title;
  const plot = chart(byId("pyramid"), {
    height: 440, x: [-reach, reach], y: [0, top + 1], label: title,
    xLabel: (v) => Math.abs(v).toLocaleString("en", { notation: "compact" }),
  });
  for (const [sex, side, name] of [["male", -1, "Men"], ["female", 1, "Women"]]) {
    if (!(sex in byYear[year])) continue;
    const steps = (counts) => counts.flatMap((count, age) => [[side * count, age], [side * count, age + 1]]);
    const [lower, median, upper] = byYear[year][sex].map(steps);
    plot.area([[0, 0], [0, top + 1]], median, "#8fa3b3", 0.2);
    plot.area(lower, upper, COLOURS[0], 0.3);
    plot.line(steps(byYear[start][sex][1]), INK, 0.8, `${name} in ${start}`);
    plot.line(median, COLOURS[0], 1.6, `${name} in ${year}`, { class: "median" });
    plot.text(plot.x(side * reach * 0.85), plot.y(top * 0.95), "middle", name);
  }
  plot.line([[0, 0], [0, top + 1]], "#fff", 1.5, "");
  const spread = Object.values(byYear[years.at(-1)]).some(([lower, , upper]) => lower.some((count, age) => count !== upper[age]));
  const shown = spread ? [["Middle forecast", COLOURS[0]], ["4 in 5 chance", COLOURS[0], 0.3]] : [["Projection", COLOURS[0]]];
  legend(byId("pyramid-legend"), [...shown, [`Population of ${start}`, INK]]);
  byId("pyramid-legend").append(make("span", {}, `Age runs upwards. The top row is everyone aged ${top} and over.`));
  byId("pyramid-note").textContent = restsOn(data.runs[run]);
}

function pyramidRows(run) {
  const rows = Object.entries(data.pyramids[run]).flatMap(([year, bySex]) => Object.entries(bySex).flatMap(
    ([sex, [lower, median, upper]]) => median.map((count, age) => [
      data.runs[run].label, Number(year), sex, age === median.length - 1 ? `${age} and over` : age, count, lower[age], upper[age]])));
  return [["Run", "Year (1 January)", "Sex", "Age", "Middle value", "Lower 80%", "Upper 80%"], ...rows];
}

function pause() {
  clearTimeout(playing);
  playing = undefined;
  byId("play").textContent = "Play";
}

// A reader who has asked for less motion gets still pictures, ten years apart.
function play(at) {
  const years = pyramidYears(), still = matchMedia("(prefers-reduced-motion: reduce)").matches;
  byId("year").value = at;
  drawPyramid();
  if (at === years.length - 1) return pause();
  const later = years.findIndex((year) => year >= years[at] + (still ? 10 : 1));
  const next = later < 0 ? years.length - 1 : later;
  playing = setTimeout(() => play(next), still ? 2000 : Math.min(1000, 150 * (years[next] - years[at])));
  byId("play").textContent = "Pause";
}

byId("pyramid-download").addEventListener("click", () => saveCsv(fileName("people by age and sex"), pyramidRows(pyramidRun())));
byId("play").addEventListener("click", () => {
  const at = Number(byId("year").value);
  if (playing) pause();
  else play(at === pyramidYears().length - 1 ? 0 : at);
});
for (const id of ["year", "lead"]) byId(id).addEventListener("input", pause);
for (const event of ["hashchange", "beforeprint"]) window.addEventListener(event, pause);
