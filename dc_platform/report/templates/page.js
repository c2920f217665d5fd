const OPTIONS = { responsive: true, displayModeBar: false };
const specOf = (box) => JSON.parse(box.nextElementSibling.textContent);
const dataOf = (id) => JSON.parse(document.getElementById(id)?.textContent ?? "{}");

// Under a finger, a drag must scroll the page and not zoom the chart.
function draw(box, data, layout) {
  if (matchMedia("(any-pointer: coarse)").matches) layout.dragmode = false;
  Plotly.react(box, data, layout, OPTIONS);
}

// A bar sits on its step, a stepped line runs on to the day's end, and other lines mark step ends.
function fillTrace(trace, day) {
  const values = day.steps[trace.meta] ?? [];
  const hours = (day.step_hours * day.steps.clock.length) / (values.length || 1);
  const stepped = trace.line?.shape === "hv";
  const offset = trace.type === "bar" ? 0.5 : stepped ? 0 : 1;
  trace.y = stepped ? [...values, values.at(-1)] : values;
  trace.x = trace.y.map((_, step) => (step + offset) * hours);
}

function labelClock(axis, day) {
  const hours = window.innerWidth < 600 ? /^(00|06|12|18|24):00$/ : /^(00|03|06|09|12|15|18|21|24):00$/;
  const clocks = [...day.steps.clock, "24:00"];
  const steps = [...clocks.keys()];
  const ticks = steps.filter((step) => hours.test(clocks[step]));
  axis.range = [0, (clocks.length - 1) * day.step_hours];
  axis.tickvals = ticks.map((step) => step * day.step_hours);
  axis.ticktext = ticks.map((step) => clocks[step]);
  return clocks;
}

function drawDay(box, day) {
  const { data, layout } = specOf(box);
  const clocks = labelClock(layout.xaxis, day);
  layout.hovermode = "closest";
  for (const trace of data) {
    if (trace.meta === "breaches") {
      Object.assign(trace, day.breaches ?? { x: [], y: [] });
      continue;
    }
    fillTrace(trace, day);
    trace.customdata = trace.x.map((hours) => clocks[Math.floor(hours / day.step_hours + 1e-9)]);
    trace.hovertemplate = "%{customdata}: %{y:,.2f}";
  }
  // An area filled down to zero would squeeze the lines that matter against the top.
  if (data.some((trace) => trace.fill === "tozeroy")) {
    const all = data.flatMap((trace) => trace.y);
    const [low, high] = [Math.min(...all), Math.max(...all)];
    const pad = 0.08 * (high - low) || 1;
    layout.yaxis.range = [low - pad, high + pad];
  }
  if (data.every((trace) => trace.type === "bar" && !trace.y.some(Boolean))) {
    const middle = { xref: "paper", yref: "paper", x: 0.5, y: 0.75, showarrow: false };
    layout.annotations = [{ text: "Nothing on this day", ...middle }];
  }
  draw(box, data, layout);
}

function fillTable(id, rows) {
  const table = document.getElementById(id);
  if (!table) return;
  table.parentElement.hidden = rows.length === 0;
  table.tBodies[0].replaceChildren();
  for (const cells of rows) {
    const row = table.tBodies[0].insertRow();
    for (const text of cells) row.insertCell().textContent = text;
  }
}

function listJobs(day) {
  const rows = day.jobs.map(([name, ...mwh]) => [name, ...mwh.map((each) => each.toFixed(1))]);
  if (day.more_jobs) rows.push([`${day.more_jobs} more are in marts.job_outcomes`]);
  fillTable("jobs", rows);
}

function showMoney(date) {
  const day = dataOf("priced-days")[date];
  for (const box of document.querySelectorAll(".price-chart")) {
    box.parentElement.hidden = !day;
    if (day) drawDay(box, day);
  }
  fillTable("day-cash", dataOf("cash-days")[date] ?? []);
}

// A day that is not settled yet has no meter readings. Its plan is shown in their place.
function showHappened(date) {
  const section = document.getElementById("happened");
  const day = dataOf("metered-days")[date];
  if (section) section.hidden = !day;
  if (day) for (const box of section.querySelectorAll(".meter-chart")) drawDay(box, day);
  return Boolean(day);
}

function showDay(date, days) {
  for (const box of document.querySelectorAll(".day-chart")) drawDay(box, days[date]);
  listJobs(days[date]);
  showMoney(date);
  if (showHappened(date)) return;
  const plan = document.getElementById("plan");
  plan.classList.remove("folded");
  plan.open = true;
}

const picker = document.getElementById("day");
if (picker) {
  const days = dataOf("days");
  picker.onchange = () => showDay(picker.value, days);
  picker.onchange();
}
for (const box of document.querySelectorAll(".chart")) {
  const { data, layout } = specOf(box);
  draw(box, data, layout);
}

const folds = [...document.querySelectorAll("details")];
for (const fold of folds) {
  fold.open = !fold.classList.contains("folded");
  // The window may have changed size while it was closed.
  fold.ontoggle = () => {
    if (fold.open) fold.querySelectorAll(".js-plotly-plot").forEach((box) => Plotly.Plots.resize(box));
  };
}

// Plotly's own resizing comes after a pause, and so too late for the printer.
function fitCharts(isPrinting) {
  document.body.classList.toggle("printing", isPrinting);
  for (const box of document.querySelectorAll(".js-plotly-plot")) {
    if (box.clientWidth) Plotly.relayout(box, { width: isPrinting ? box.clientWidth : null });
  }
}
window.onbeforeprint = () => {
  folds.forEach((fold) => (fold.open = true));
  fitCharts(true);
};
window.onafterprint = () => fitCharts(false);
