// Polls the worker and redraws. Users' names only ever become text nodes, never markup.
const POLL_MS = 1000, PATIENCE_MS = 5000;
const byId = id => document.getElementById(id);
const when = time => time.slice(0, 19).replace("T", " ");
const number = value => String(Number(value.toPrecision(4)));
const linkTo = (id, channel) => "#" + new URLSearchParams(channel ? {id, channel} : {id});

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

// Changes only what differs, so that a link stays under the finger and a chart keeps its zoom.
function patch(parent, wanted) {
  wanted.forEach((fresh, index) => {
    const old = parent.childNodes[index];
    if (!old) return parent.append(fresh);
    if (!fresh.tagName || old.tagName !== fresh.tagName || old.dataset.plot !== fresh.dataset.plot) {
      if (!old.isEqualNode(fresh)) { purge(old); old.replaceWith(fresh); }
    } else if (!fresh.dataset.plot) {
      old.className = fresh.className;
      if (fresh.href) old.href = fresh.href;
      patch(old, [...fresh.childNodes]);
    }
  });
  while (parent.childNodes.length > wanted.length) { purge(parent.lastChild); parent.lastChild.remove(); }
}

function purge(node) {
  for (const plot of [node, ...node.querySelectorAll?.("[data-plot]") ?? []]) {
    if (plot.dataset?.plot) window.Plotly?.purge(plot);
  }
}

const turbineRow = one => element("a", {className: `card turbine level-${one.attention}`, href: linkTo(one.turbine)},
  element("b", {}, one.turbine),
  element("span", {className: "state"}, one.state),
  element("span", {className: "why"}, ...one.reasons.map(reason => element("div", {}, reason))),
  element("b", {className: "life"}, one.life && `${one.life} left`),
  element("time", {}, when(one.time)));

const logRow = one => element("a", {className: "entry", href: linkTo(one.turbine, one.channel)},
  element("time", {}, when(one.time)),
  element("span", {className: one.active ? "raised" : ""}, one.active ? "Raised" : "Cleared"),
  element("span", {}, one.turbine, " ", element("small", {}, one.monitor)),
  element("span", {}, one.detail));

const row = (tag, ...cells) => element("tr", {}, ...cells.map(cell => element(tag, {}, cell)));

const causeTable = (turbine, causes) => element("div", {className: "card"}, element("table", {},
  row("th", "Top channel", "Observed", "Expected", "Difference"),
  ...causes.map(({channel, observed, expected}) => row("td",
    element("a", {href: linkTo(turbine, channel)}, channel), number(observed), number(expected),
    (observed > expected ? "+" : "") + number(observed - expected)))));

function chartCard(turbine, chart) {
  const plot = element("div", {});
  plot.dataset.plot = JSON.stringify([turbine, chart.title]);
  return element("div", {className: "card"},
    element("h3", {}, chart.title), element("p", {className: "note"}, chart.about), plot);
}

const monitorSection = (turbine, one) => element("section", {},
  element("h2", {}, one.name, " ", element("small", {}, one.reading)),
  element("div", {}, ...(one.causes.length ? [causeTable(turbine, one.causes)] : [])),
  ...one.charts.map(chart => chartCard(turbine, chart)));

function headline({turbines, total, unwell}, id) {
  if (id !== null) return turbines.length ? id : `No samples yet from ${id}`;
  if (!total) return "Waiting for the first sample";
  if (!unwell) return total === 1 ? "The turbine is well" : `All ${total} turbines are well`;
  return `${unwell} of ${total} turbines need${unwell === 1 ? "s" : ""} attention`;
}

// The fleet needs no charts, so their script is fetched only when a turbine is opened.
let plotly;
const loadPlotly = () => plotly ??= new Promise((onload, fail) => document.head.append(
  element("script", {src: "live/plotly.js", onload, onerror: error => { plotly = null; fail(error); }})));

async function show(data, id) {
  byId("caption").textContent = data.caption;
  byId("headline").textContent = headline(data, id);
  byId("back").hidden = id === null;
  patch(byId("turbines"), data.turbines.map(turbineRow));
  const unlisted = data.total - data.turbines.length;
  byId("unlisted").hidden = !unlisted;
  byId("unlisted").textContent = `${unlisted} more are no worse off. To open one, add #id=NAME to the address.`;
  patch(byId("monitors"), data.monitors.map(one => monitorSection(id, one)));
  patch(byId("alarms"), data.alarms.length ? data.alarms.map(logRow) : [element("p", {className: "note"}, "No alarm so far.")]);
  const figures = data.monitors.flatMap(one => one.charts.map(chart => chart.figure));
  if (figures.length) await loadPlotly();
  document.querySelectorAll("[data-plot]").forEach((plot, index) => {
    const {data, layout} = figures[index];
    Plotly.react(plot, data, {...layout, uirevision: 1, dragmode: matchMedia("(hover: hover)").matches && "zoom"},
      {displayModeBar: false, responsive: true});
  });
}

function warn(text, lost) {
  byId("trouble").textContent = text ?? "";
  byId("trouble").hidden = !text;
  document.body.classList.toggle("lost", lost);
}

let heard;
for (;;) {
  const place = location.hash, query = new URLSearchParams(place.slice(1)), id = query.get("id");
  try {
    const answer = await fetch(id === null ? "live/fleet" : `live/turbine?${query}`, {signal: AbortSignal.timeout(PATIENCE_MS)});
    const data = await answer.json();
    heard = new Date();
    warn(data.trouble && `The worker is not scoring: ${data.trouble}.`, false);
    if (place === location.hash) await show(data, id);
  } catch {
    warn(`Lost the worker. ${heard ? `This page is as of ${heard.toLocaleTimeString()}. ` : ""}Trying again…`, true);
  }
  if (place === location.hash) await new Promise(wake => { setTimeout(wake, POLL_MS); onhashchange = wake; });
}
