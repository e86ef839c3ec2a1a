// The reader's choices, which the charts follow.

const areas = JSON.parse(document.getElementById("data").textContent);
let data, boxes; // of the area that is shown

const mainRun = () => Number(byId("lead").value);

// A file's name says whose numbers it has.
const fileName = (what) => `${data.name} ${what}`.trim();

// The main run first. Past the palette, the others are all grey.
function shownRuns() {
  const shown = [mainRun(), ...data.runs.keys()].filter(
    (run, at) => at === 0 || (run !== mainRun() && boxes[run].checked));
  return shown.map((run, at) => (
    { run, label: data.runs[run].label, colour: at === 0 || shown.length <= COLOURS.length ? COLOURS[at] : GREY }));
}

function draw() {
  byId("chosen").textContent = `${shownRuns().length} of ${data.runs.length}`;
  drawFan();
  drawChange();
  if (byId("ages")?.hidden === false) drawPyramid();
}

function offerMeasures(select, measures) {
  const families = new Map();
  measures.forEach((measure, index) => {
    if (!families.has(measure.family)) families.set(measure.family, make("optgroup", { label: measure.family }));
    families.get(measure.family).append(make("option", { value: index }, measure.title));
  });
  select.replaceChildren(...families.values());
}

// The variable stays the reader's choice, if this area has it.
function showCharts(area) {
  const chosen = data?.measures[byId("variable").value].title;
  data = area;
  boxes = data.runs.map(() => make("input", { type: "checkbox", checked: "" }));
  offerMeasures(byId("variable"), data.measures);
  const same = data.measures.findIndex((measure) => measure.title === chosen);
  if (same >= 0) byId("variable").value = same;
  byId("lead").replaceChildren(...data.runs.map((run, index) => make("option", { value: index }, run.label)));
  byId("runs").replaceChildren(...data.runs.map((run, index) => make("label", {}, boxes[index], " ", run.label)));
  byId("lead-choice").hidden = byId("choice").hidden = data.runs.length === 1;
  if (byId("ages")) {
    byId("ages").hidden = !Object.keys(data.pyramids).length;
    Object.assign(byId("year"), { max: 9999, value: 9999 });
  }
  draw();
}

for (const [id, checked] of [["all", true], ["none", false]]) {
  byId(id).addEventListener("click", () => {
    for (const box of boxes) box.checked = checked;
    draw();
  });
}
for (const id of ["explore", "ages"]) byId(id)?.addEventListener("input", draw);
window.addEventListener("resize", draw);
showCharts(areas[0]);
