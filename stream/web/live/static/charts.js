// A turbine's charts, and the choice of channel and of time.
import {choose, linkTo} from "./address.js";
import {byId, element, fill, labelled} from "./dom.js";
import {Refusal, read} from "./worker.js";

const DAY = 86400;
const RANGES = {Day: DAY, Week: 7 * DAY, Month: 31 * DAY, Year: 366 * DAY, All: 36600 * DAY};
const ANY_TIME = {last: "", since: "", until: ""};

// The fleet needs no charts, so their script is fetched only when a turbine is opened.
let plotly;
export const loadPlotly = () => plotly ??= new Promise((resolve, reject) => {
  const script = element("script", {src: "live/plotly.js"});
  script.onload = resolve;
  script.onerror = () => { plotly = null; reject(new Error("plotly did not load")); };
  document.head.append(script);
});

// Charts cost the worker more than cases do, so they are fetched again only if they would change.
let kept = {};
export async function readCharts(choices, latestSample) {
  const key = linkTo(choices);
  const isCurrent = kept.key === key && (kept.latestSample === latestSample || !kept.charts.follows);
  if (isCurrent) return kept.charts;
  try {
    kept = {key, latestSample, charts: await read("charts", choices)};
    return kept.charts;
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    const usual = await read("charts", {id: choices.id});
    return {...usual, charts: [], evidence: {}, mistake: error.message};
  }
}

const subjectValue = (monitor, channel) => JSON.stringify([monitor, channel]);

function subjectSelect(subjects) {
  const option = (monitor, channel, text) => element("option", {value: subjectValue(monitor, channel)}, text);
  return element("select", {name: "subject"}, Object.entries(subjects).map(([monitor, channels]) =>
    element("optgroup", {label: monitor, "data-key": monitor},
      channels.length ? channels.map(channel => option(monitor, channel, channel)) : option(monitor, "", monitor))));
}

export function chartSection(data, choices) {
  const ranges = Object.entries(RANGES).map(([text, last]) => element("a",
    {href: linkTo({...choices, ...ANY_TIME, last}), "aria-current": Number(choices.last) === last && "true"}, text));
  const moment = name => element("input", {type: "datetime-local", name, required: true});
  const nothing = data.mistake ?? "Nothing is stored for this stretch of time.";
  return element("section", {"data-key": "charts"},
    element("h2", {}, data.channel ? "Observed and expected" : "Charts"),
    element("form", {id: "chart-choice", class: "controls"},
      labelled("Channel", subjectSelect(data.subjects), {class: "wide"}),
      element("div", {class: "ranges", role: "group", "aria-label": "Up to the latest sample"}, ranges),
      labelled("From", moment("since")),
      labelled("To", moment("until")),
      element("button", {}, "Show")),
    data.charts.length ? data.charts.map(chart => chartCard(data.monitor, chart, "h3")) : element("p", {class: "card empty"}, nothing));
}

const figures = new Map();  // by the key of the card that is to show it

export function chartCard(monitor, {title, about, figure}, heading) {
  const key = JSON.stringify([monitor, title]);
  figures.set(key, figure);
  const height = `min-height: ${figure.layout.height}px`;
  return element("div", {class: "card chart", "data-key": key},
    element(heading, {}, title),
    element("p", {class: "note"}, about),
    element("div", {"data-plot": key, role: "img", "aria-label": `Chart of ${title}`, style: height}));
}

let isChoosingTimes = false;  // the visitor has changed one end, and not yet asked to see it

export async function drawCharts(data) {
  const times = isChoosingTimes ? {} : {since: data.since.slice(0, 16), until: data.until.slice(0, 16)};
  fill(byId("chart-choice"), {subject: subjectValue(data.monitor, data.channel), ...times});
  await loadPlotly();
  for (const plot of document.querySelectorAll("[data-plot]")) {
    const figure = figures.get(plot.dataset.plot);
    if (plot.drawn === figure || isDragging) continue;
    const isNew = !plot.drawn;
    plot.drawn = figure;
    // On a touch screen, a drag scrolls the page.
    const dragmode = matchMedia("(hover: hover)").matches && "zoom";
    const settings = {displayModeBar: false, responsive: true, doubleClick: false, showTips: false};
    await Plotly.react(plot, figure.data, {...figure.layout, dragmode, legend: {...figure.layout.legend, uirevision: 1}}, settings);
    if (isNew) plot.on("plotly_relayout", zoomed);
  }
}

// A zoom is a choice of time like any other: every chart follows, with the samples in full.
function zoomed(change) {
  const [since, until] = [0, 1].map(end => change[`xaxis.range[${end}]`]?.replace(" ", "T"));
  if (since && until) choose({...ANY_TIME, since, until});
}

let isDragging = false;
addEventListener("pointerdown", ({target}) => { isDragging = Boolean(target.closest?.("[data-plot]")); }, true);
for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => { isDragging = false; }, true);

addEventListener("input", ({target}) => {
  if (target.form?.id !== "chart-choice") return;
  if (target.name === "subject") {
    const [monitor, channel] = JSON.parse(target.value);
    choose({monitor, channel});
  } else {
    isChoosingTimes = true;
  }
});

addEventListener("submit", ({target: form}) => {
  if (form.id !== "chart-choice") return;
  isChoosingTimes = false;
  choose({...ANY_TIME, since: form.elements.since.value, until: form.elements.until.value});
});

addEventListener("hashchange", () => { isChoosingTimes = false; });
