// One turbine: its cases first, then its channels, its past, and last the statistics.
import {address, choose, linkTo} from "./address.js";
import {caseCard, forgetForm, pastCases} from "./cases.js";
import {chartCard, chartSection, drawCharts, readCharts} from "./charts.js";
import {cell, element, table} from "./dom.js";
import {priority, rejectedMessages, small, time, tone} from "./words.js";
import {read} from "./worker.js";

const READ_ONLY = "This page is read-only, as other machines can reach it. To work on cases here, start the worker with a secret in WINDWATCH_TOKEN.";

// Cases that were open during this visit. One that is closed keeps its place, and the focus.
const seenOpen = new Set();
addEventListener("hashchange", () => seenOpen.clear());

export async function turbineView(choices) {
  const data = await read("turbine", {id: choices.id});
  const [turbine] = data.turbines;
  const past = pastCases(choices.id, data.past_cases);
  if (!turbine) {
    const content = [absence(data), rejectedMessages(data.rejections), data.past_cases.length > 0 && [cases(data, choices), past]];
    return {data, headline: choices.id, content};
  }
  const charts = await readCharts(choices, turbine.time);
  const content = [
    standing(turbine, data.writing),
    cases(data, choices),
    chartSection(charts, choices),
    past,
    rejectedMessages(data.rejections),
    evidence(data.monitors, charts, choices),
  ];
  return {data, headline: choices.id, content, shown: () => drawCharts(charts)};
}

function absence({rejections}) {
  const text = rejections.length ? "Its messages arrive, but none can be scored." : "This worker has no samples of it.";
  return element("p", {class: "card"}, text);
}

function standing(turbine, writing) {
  const states = turbine.concerns.filter(concern => !concern.case).map(one =>
    element("div", {class: `card case ${tone(one.label)}`, "data-key": one.label + one.text},
      element("p", {class: "title"}, priority(one.priority), " ", element("span", {class: "state"}, one.label), " ", one.text),
      one.since && element("p", {}, "Since ", time(one.since), one.duration && ` for ${one.duration}`, ". Until this ends, a fault could go unseen."),
      one.label === "Silent" && forgetForm(turbine.turbine, writing)));
  return element("div", {"data-key": "standing"},
    element("p", {class: `standing ${tone(turbine.state)}`},
      element("span", {class: "state"}, turbine.state), " ",
      turbine.life && element("b", {}, `${turbine.life} `),
      element("span", {class: "note"}, "Latest sample ", time(turbine.time))),
    turbine.remarks.map(remark => element("p", {class: "note"}, remark)),
    states);
}

function cases(data, choices) {
  data.cases.forEach(one => seenOpen.add(one.number));
  const isChosen = one => String(one.number) === choices.case;
  const recalled = data.past_cases.filter(one => isChosen(one) || seenOpen.has(one.number));
  // The chosen case comes last, next to its chart.
  const shown = [...data.cases, ...recalled].sort((one, other) => isChosen(one) - isChosen(other));
  const untaken = data.cases.filter(one => one.status === "new").map(one => one.number);
  // Only one case starts with its form open, so that the chart stays near.
  const unfolded = shown.find(isChosen) ?? shown[0];
  const card = one => caseCard(choices.id, one, {writing: data.writing, untaken, isUnfolded: one === unfolded});
  return element("section", {"data-key": "cases"},
    element("h2", {}, recalled.length ? "Cases" : "Open cases"),
    shown.length ? shown.map(card) : element("p", {class: "note"}, "None."),
    shown.length > 0 && data.writing === "off" && element("p", {class: "note read-only"}, READ_ONLY));
}

function evidence(monitors, charts, choices) {
  const sections = monitors.map(one => element("section", {"data-key": one.name},
    element("h3", {class: "monitor"}, one.name, " ", small(one.reading)),
    one.causes.length > 0 && causeTable(one, choices),
    (charts.evidence[one.name] ?? []).map(chart => chartCard(one.name, chart, "h4"))));
  return element("details", {id: "evidence", class: "fold", open: Boolean(choices.evidence), "data-key": "evidence"},
    element("summary", {}, element("h2", {}, "Evidence"), " ", small("T², SPE and each monitor's own charts")),
    sections);
}

addEventListener("toggle", ({target}) => {
  if (target.id === "evidence" && target.open !== Boolean(address().evidence)) {
    choose({evidence: target.open ? "1" : ""}, {replace: true});
  }
}, true);

function causeTable({name, causes}, choices) {
  const number = value => value == null ? "" : String(Number(value.toPrecision(4)));
  const rows = causes.map(({channel, observed, expected, unit}) => element("tr", {"data-key": channel},
    element("th", {scope: "row"}, element("a", {href: linkTo({...choices, monitor: name, channel})}, channel)),
    cell(number(observed)),
    cell(number(expected)),
    cell(`${observed > expected ? "+" : ""}${number(observed - expected)} ${unit ?? ""}`)));
  return table("causes", ["Top channel", "Observed", "Expected", "Difference"], rows);
}
