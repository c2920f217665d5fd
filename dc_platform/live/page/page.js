// Draws status.json. All text goes in as text, never as markup.
const POLL_MS = 1000, PATIENCE_MS = 4000, MINUTE_MS = 60000;
const one = (selector) => document.querySelector(selector);
const mw = (value) => Number(value.toPrecision(4)).toString();
let heardAt = null;

function make(tag, text, attributes = {}, space = "http://www.w3.org/1999/xhtml") {
  const element = document.createElementNS(space, tag);
  element.textContent = text;
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

function row(cells, kind = "") {
  const element = make("tr", "", { class: kind });
  element.append(...cells.map((text) => make("td", text)));
  return element;
}

function list(id, texts, otherwise) {
  const shown = texts.length || !otherwise ? texts : [otherwise];
  one(`#${id} ul`).replaceChildren(...shown.map((text) => make("li", text)));
}

function figure(id, big, small, kind, share) {
  one(`#${id}`).className = `figure ${kind}`;
  one(`#${id} .big`).textContent = big;
  one(`#${id} .small`).textContent = small;
  if (share !== undefined) one(`#${id} .bar div`).style.width = `${100 * Math.min(share, 1)}%`;
}

function clock(status, at, more = {}) {
  const zone = { timeZone: status.timezone };
  const day = (moment) => new Date(moment).toLocaleDateString("en-CA", zone);
  const style = { ...zone, hour: "2-digit", minute: "2-digit", ...more };
  const time = new Date(at).toLocaleTimeString("en-GB", style);
  return day(at) === day(status.at) ? time : `${day(at)} ${time}`;
}

function span(ms) {
  const minutes = Math.ceil(ms / MINUTE_MS);
  return minutes < 120 ? `${minutes} min` : minutes < 2880 ? `${Math.round(minutes / 60)} h` : `${Math.round(minutes / 1440)} days`;
}

function drawFigures(status) {
  const { net_load_mw: load, load_limit_mw: limit, interval_mean_mw: mean, soc } = status;
  if (load === null) {
    figure("load", "Not read yet", `The limit is ${mw(limit)} MW`, "", 0);
  } else {
    const room = load > limit ? `${(load - limit).toFixed(2)} MW over` : `${(limit - load).toFixed(2)} MW to spare`;
    const basis = status.is_estimate ? "An estimate: the meter is not read" : room;
    const soFar = mean === null ? "" : `; interval mean ${mw(mean)} MW`;
    figure("load", `${mw(load)} of ${mw(limit)} MW`, basis + soFar, load > limit || status.is_estimate ? "bad" : "", load / limit);
  }
  const [order] = status.orders, now = Date.parse(status.at);
  const begun = order && Date.parse(order.start) <= now;
  one("#order h2").textContent = begun ? "Order in force" : "Next order";
  if (order) {
    const wait = begun ? `ends in ${span(Date.parse(order.end) - now)}` : `begins in ${span(Date.parse(order.start) - now)}`;
    const more = status.orders.length > 1 ? `; ${status.orders.length - 1} more` : "";
    figure("order", `${mw(order.load_limit_mw)} MW`, `${clock(status, order.start)} to ${clock(status, order.end)}, ${wait}${more}`, "ordered");
  } else {
    figure("order", "None", "", "");
  }
  const power = status.battery_mw;
  const flow = Math.abs(power) < 5e-4 ? "Resting" : `${power > 0 ? "Charging" : "Discharging"} at ${mw(Math.abs(power))} MW`;
  figure("charge", soc === null ? "Not read" : `${Math.round(100 * soc)}%`, soc === null ? "" : flow, "", soc ?? 0);
}

function drawChart(status) {
  const svg = one("#chart"), { width, height } = svg.getBoundingClientRect(), now = Date.parse(status.at);
  const first = now - 60 * MINUTE_MS, last = now + 30 * MINUTE_MS;
  const past = status.history.filter((point) => Date.parse(point.at) >= first);
  const limits = past.map((point) => [Date.parse(point.at), point.load_limit_mw]);
  limits.push([now - (now % MINUTE_MS), status.load_limit_mw]);
  for (let at = now - (now % MINUTE_MS) + MINUTE_MS; at < last; at += MINUTE_MS) {
    const held = status.orders.filter((each) => Date.parse(each.start) <= at && at < Date.parse(each.end));
    limits.push([at, Math.min(status.connection_mw, ...held.map((each) => each.load_limit_mw))]);
  }
  const loads = past.map((point) => [Date.parse(point.at) + MINUTE_MS / 2, point.net_load_mw]);
  loads.push([now, status.is_estimate ? null : status.net_load_mw]);
  const values = [...limits, ...loads].map(([, value]) => value).filter((value) => value !== null);
  const room = 0.1 * (Math.max(...values) - Math.min(...values)) + 0.02 * status.connection_mw;
  const low = Math.min(...values) - room, high = Math.max(...values) + room;
  const x = (at) => 40 + ((width - 44) * (at - first)) / (last - first);
  const y = (value) => 4 + ((height - 26) * (high - value)) / (high - low);
  const drawn = [];
  const draw = (tag, attributes, text = "") => drawn.push(make(tag, text, attributes, svg.namespaceURI));

  const decade = 10 ** Math.floor(Math.log10((high - low) / 5));
  const step = decade * [1, 2, 5, 10].find((times) => (high - low) / (times * decade) <= 6);
  for (let value = Math.ceil(low / step) * step; value < high; value += step) {
    draw("line", { x1: x(first), x2: x(last), y1: y(value), y2: y(value) });
    draw("text", { x: 34, y: y(value) + 4, "text-anchor": "end" }, mw(value));
  }
  const tick = (width < 500 ? 30 : 15) * MINUTE_MS;
  for (let at = Math.ceil(first / tick) * tick; x(at) < width - 18; at += tick) {
    draw("text", { x: x(at), y: height - 4, "text-anchor": "middle" }, clock(status, at).slice(-5));
  }
  draw("line", { class: "now", x1: x(now), x2: x(now), y1: y(high), y2: y(low) });
  const stairs = limits.map(([at, value], n) => (n ? `H${x(at)}V${y(value)}` : `M${x(at)} ${y(value)}`));
  draw("path", { class: "limit", d: `${stairs.join("")}H${x(last)}` });
  draw("text", { class: "of-limit", x: x(last), y: y(limits.at(-1)[1]) - 5, "text-anchor": "end" }, "limit");
  const joins = (n) => n && loads[n - 1][1] !== null && loads[n][0] - loads[n - 1][0] < 2 * MINUTE_MS;
  const line = loads.map(([at, value], n) => (value === null ? "" : `${joins(n) ? "L" : "M"}${x(at)} ${y(value)}h0`));
  draw("path", { class: "load", d: line.join("") });
  svg.replaceChildren(...drawn);
}

function show(status) {
  const isSending = status.mode === "sending";
  document.title = `${status.troubles.length ? "⚠ " : ""}${status.site}`;
  one("#site").textContent = status.site;
  one("#mode").textContent = isSending ? "Sending" : "Watching only";
  one("#mode").className = `badge ${status.mode}`;
  one("#sample").hidden = !status.is_sample;
  one("#time").textContent = clock(status, status.at, { second: "2-digit", timeZoneName: "short" });
  one("#troubles").hidden = !status.troubles.length;
  list("troubles", status.troubles);
  list("offers", status.offers_at_risk, "None");
  list("notes", status.notes, "None");
  one("#sending h2").textContent = isSending ? "Being sent" : "Would be sent";
  one("#sending table").replaceChildren(...status.sending.map((each) => row([each.lever, each.what, each.why])));
  one("#sending .small").textContent = `In force: ${status.plan}`;
  const age = (seconds) => (seconds === null ? "never" : seconds < 120 ? `${Math.round(seconds)} s ago` : `${span(1000 * seconds)} ago`);
  const readings = status.connections.map((each) => row([each.name, age(each.age_seconds) + (each.fault ? ", fault" : "")], each.fault ? "bad" : ""));
  one("#readings table").replaceChildren(...readings);
  drawFigures(status);
  drawChart(status);
}

function showLoss(text) {
  one("#lost").hidden = !text;
  one("#lost").textContent = text;
  document.body.classList.toggle("is-lost", Boolean(text));
  if (text) document.title = "⚠ No service";
}

async function poll() {
  try {
    const reply = await fetch("status.json", { signal: AbortSignal.timeout(PATIENCE_MS) });
    const status = await reply.json();
    show(status);
    heardAt = new Date();
    showLoss(status.stalled_seconds ? "The service has stalled. What follows is old." : "");
  } catch {
    const since = heardAt && `Lost the service at ${heardAt.toLocaleTimeString("en-GB")}. What follows is old.`;
    showLoss(since || "Waiting for the service.");
  }
  setTimeout(poll, POLL_MS);
}

poll();
