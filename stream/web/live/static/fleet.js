// The worklist.
import {choose, linkTo} from "./address.js";
import {byId, cell, element, fill, labelled, select, table} from "./dom.js";
import {capitalised, count, counted, energy, priority, rejectedMessages, small, time, tone} from "./words.js";
import {read} from "./worker.js";

const NOT_SCORED_YET = "Not scored yet";
const STATUSES = [["new", "New"], ["acknowledged", "Acknowledged"], ["shelved", "Shelved"], ["closed", "Closed, but lasting"]];

export async function fleetView(choices) {
  const data = await read("fleet", choices);
  const content = [
    data.total > 0 && [tally(data), searchForm(data, choices), worklist(data), pages(data, choices)],
    rejectedMessages(data.rejections),
    data.alarms.length > 0 && alarmLog(data.alarms),
  ];
  const blank = {text: "", state: "", priority: "", status: ""};
  return {data, headline: headline(data), content, shown: () => fill(byId("search"), {...blank, ...choices})};
}

// Those that send messages, none of which has reached a monitor.
const unwatched = data => new Set(data.rejections.filter(one => one.unwatched && one.recent).map(one => one.turbine));

function headline(data) {
  const {total, unwell, states, rejections} = data;
  if (!total) return rejections.length ? "Messages arrive, but none can be scored" : "Waiting for the first sample";
  if (unwell) return `${count(unwell)} of ${counted(total, "turbine")} need${unwell === 1 ? "s" : ""} attention`;
  const unscored = (states[NOT_SCORED_YET] ?? 0) + unwatched(data).size;
  if (unscored) return `${counted(unscored, "turbine")} ${unscored === 1 ? "has" : "have"} not been scored yet`;
  if (data.trouble) return "No turbine is being scored";
  return total === 1 ? "The turbine is well" : `All ${count(total)} turbines are well`;
}

function tally(data) {
  const states = Object.entries(data.states).map(([state, turbines]) =>
    element("li", {class: tone(state), "data-key": state}, element("b", {}, count(turbines)), ` ${state}`));
  const rejected = unwatched(data).size;
  return element("ul", {class: "tally"}, states,
    rejected > 0 && element("li", {class: "tone-not-scored", "data-key": "rejected"}, element("b", {}, count(rejected)), " Rejected: see below"),
    data.new_cases > 0 && element("li", {"data-key": "new"}, `${counted(data.new_cases, "case")} that nobody has taken`));
}

function searchForm(data, choices) {
  const states = new Set([...Object.keys(data.states), choices.state].filter(Boolean));
  const any = ["", "Any"];
  return element("form", {id: "search", role: "search", class: "controls"},
    labelled("Search", element("input", {type: "search", name: "text", placeholder: "Turbine, channel or person", autocomplete: "off"}), {class: "wide"}),
    labelled("State", select("state", [any, ...[...states].map(state => [state, state])])),
    labelled("Priority", select("priority", [any, ...["high", "medium", "low"].map(label => [label, capitalised(label)])])),
    labelled("Case", select("status", [any, ...STATUSES])));
}

addEventListener("input", ({target}) => {
  if (target.form?.id === "search") choose({[target.name]: target.value, page: ""}, {replace: true});
});

function worklist({turbines}) {
  if (!turbines.length) {
    return element("p", {class: "card"}, "No turbine matches. ", element("a", {href: "#"}, "Show all"));
  }
  const headings = ["Turbine", "Priority", "What is the matter", "Since", "Lost energy", "Who has it"];
  return table("worklist", headings, turbines.map(turbineRow));
}

function turbineRow(one) {
  const [first] = one.concerns;
  const lost = one.concerns.reduce((sum, concern) => sum + (concern.lost_mwh ?? 0), 0);
  const shown = one.concerns.filter(concern => concern === first || !concern.ended);
  const unshown = new Set(one.concerns.filter(concern => !shown.includes(concern)).map(concern => concern.label.toLowerCase()));
  return element("tr", {class: `turbine ${tone(one.state)} ${first?.ended ? "ended" : ""}`, "data-key": one.turbine},
    element("th", {scope: "row"},
      element("a", {href: linkTo({id: one.turbine})}, one.turbine), " ",
      element("span", {class: "state"}, one.state)),
    cell(priority(first?.priority)),
    cell(shown.map(concern => concernLine(concern, one)),
      unshown.size > 0 && element("div", {class: "note"}, `Ended, and not yet closed: ${[...unshown].join(", ")}`),
      one.life && element("div", {class: "life"}, one.life),
      one.remarks.map(remark => element("div", {class: "note"}, remark))),
    cell(time(first?.since), first?.duration && [" ", small(`for ${first.duration}`)]),
    cell(energy(lost)),
    cell(first?.case && whoHas(first)));
}

function concernLine(concern, turbine) {
  const isFirst = concern === turbine.concerns[0];
  const asides = [
    concern.ended && "ended",
    concern.eased_to && `now ${concern.eased_to}`,
    !isFirst && concern.status !== "new" && concern.status,
  ];
  return element("div", {class: "concern"},
    (!isFirst || concern.label !== turbine.state) && element("b", {}, `${concern.label}: `),
    concern.text,
    asides.some(Boolean) && [" ", small(`(${asides.filter(Boolean).join(", ")})`)]);
}

function whoHas({status, owner}) {
  if (status === "new") return element("b", {}, "Nobody yet");
  return owner ? [owner, " ", small(status)] : capitalised(status);
}

function pages({page, pages, matching, total}, choices) {
  const step = (text, to) => element("a",
    {href: linkTo({...choices, page: Math.min(Math.max(to, 1), pages)}), "data-key": text, "aria-disabled": (to < 1 || to > pages) && "true"}, text);
  const found = matching === total ? counted(total, "turbine") : `${count(matching)} of ${counted(total, "turbine")}`;
  return element("nav", {class: "pages", "aria-label": "Pages of the worklist"},
    element("span", {role: "status"}, pages > 1 ? `${found}, page ${page} of ${count(pages)}` : found),
    pages > 1 && [step("First", page > 1 ? 1 : 0), step("Previous", page - 1), step("Next", page + 1), step("Last", page < pages ? pages : pages + 1)]);
}

function alarmLog(alarms) {
  const rows = alarms.map(one => element("tr", {"data-key": one.id},
    element("th", {scope: "row"}, element("a", {href: linkTo({id: one.turbine})}, one.turbine), " ", small(one.monitor)),
    cell(time(one.time)),
    cell(one.active ? element("b", {class: "raised"}, "Raised") : "Cleared"),
    cell(one.detail)));
  return element("details", {class: "fold", "data-key": "log"},
    element("summary", {}, element("h2", {}, "Alarm log")),
    table("log", ["Turbine", "Time", "Alarm", "Why"], rows));
}
