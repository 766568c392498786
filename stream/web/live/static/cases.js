// A case, and what an operator can do with it.
import {address, linkTo} from "./address.js";
import {cell, element, labelled, select, table} from "./dom.js";
import {capitalised, energy, priority, small, time, tone} from "./words.js";
import {Refusal, refresh, write} from "./worker.js";

const HOUR = 3600, DAY = 24 * HOUR;
const SHELVES = [[DAY, "1 day"], [HOUR, "1 hour"], [8 * HOUR, "8 hours"], [7 * DAY, "7 days"], [30 * DAY, "30 days"]];
const VERDICTS = [["confirmed", "Confirmed"], ["false-alarm", "False alarm"], ["sensor", "Sensor fault"]];
const DONE = {
  acknowledge: "Acknowledged.", all: "All are acknowledged.", note: "Noted.", shelve: "Shelved.",
  close: "Closed.", reopen: "Reopened.", forget: "Forgotten.",
};
const LONGEST_NOTE = 2000, LONGEST_NAME = 256;  // as the worker takes them
const PAST_CASES_SHOWN = 10;

const outcomes = new Map();  // what came of the latest act of each form
let isSending = false;

// `untaken` has the numbers of all the turbine's new cases, as one fault may open several.
export function caseCard(turbine, one, {writing, untaken, isUnfolded}) {
  const key = JSON.stringify([turbine, one.number]);
  const fact = (name, ...value) => value.some(Boolean) && element("div", {"data-key": name}, element("dt", {}, name), element("dd", {}, ...value));
  return element("article", {class: `card case ${tone(one.label)} ${one.end ? "ended" : ""}`, "data-key": key, id: `case-${one.number}`, tabindex: -1},
    element("h3", {}, priority(one.priority), " ", element("span", {class: "state"}, one.label), " ", one.summary),
    element("dl", {},
      fact("Since", time(one.start), one.duration && ` for ${one.duration}`),
      fact("Now", capitalised(one.eased_to)),
      fact("Ended", time(one.end)),
      fact("Came", one.occurrences > 1 && `${one.occurrences} times`),
      fact("Lost energy", energy(one.lost_mwh)),
      fact("Channels", one.channels.length > 1 && one.channels.join(", ")),
      fact("Status", ...status(one)),
      fact("Who has it", one.owner),
      fact("Case", element("a", {href: linkTo({id: turbine, case: one.number})}, `Chart of case ${one.number}`), " ", small(one.monitor))),
    one.runbook && runbook(one.runbook),
    one.acts.length > 0 && element("ol", {class: "acts"}, one.acts.map(act)),
    writing !== "off" && element("details", {class: "work", open: isUnfolded},
      element("summary", {}, "Work on this case"),
      caseForm(key, one, writing, untaken)));
}

function status({status, shelved_until, verdict}) {
  if (status === "shelved") return ["Shelved until ", time(shelved_until)];
  if (status === "closed") return [`Closed: ${verdict}`];
  return [status === "lapsed" ? "Lapsed with no verdict" : capitalised(status)];
}

// The runbooks mark commands and names with backticks.
const withCode = text => text.split("`").map((part, index) => index % 2 ? element("code", {}, part) : part);

const runbook = ({name, meaning, steps}) => element("details", {class: "runbook"},
  element("summary", {}, "What to do ", small(name)),
  element("p", {}, withCode(meaning)),
  element("ol", {}, steps.map(step => element("li", {}, withCode(step)))));

const act = one => element("li", {},
  time(one.time), " ", element("b", {}, capitalised(one.action)), one.by && ` by ${one.by}`,
  one.detail && [" ", small(one.detail)],
  one.note && element("p", {class: "remark"}, one.note));

const button = (action, text) => element("button", {value: action, "data-key": action}, text);

function signature(writing) {
  const name = element("input", {name: "by", value: localStorage.getItem("name"), maxlength: LONGEST_NAME, autocomplete: "name"});
  const token = element("input", {name: "token", type: "password", value: sessionStorage.getItem("token"), required: true, autocomplete: "off"});
  return [labelled("Your name", name), writing === "token" && labelled("Token", token)];
}

function outcome(key) {
  const {text, failed} = outcomes.get(key) ?? {};
  return element("p", {role: "status", class: failed ? "outcome failed" : "outcome", "data-key": "outcome"}, text);
}

function caseForm(key, one, writing, untaken) {
  const isOver = one.status === "closed" || one.status === "lapsed";
  // One button changes its job, so that it keeps the focus when the case is reopened.
  const main = element("button", {value: isOver ? "reopen" : "acknowledge", class: "main"}, isOver ? "Reopen" : "Acknowledge");
  const all = untaken.length > 1 && untaken[0] === one.number && button("all", `Acknowledge all ${untaken.length}`);
  return element("form", {"data-case": one.number, "data-untaken": JSON.stringify(untaken), "data-writes": key},
    element("div", {class: "controls"},
      labelled("Note", element("textarea", {name: "note", rows: 1, maxlength: LONGEST_NOTE}), {class: "wide"}),
      signature(writing),
      element("div", {class: "buttons"}, main, all, button("note", "Add note"))),
    element("div", {class: "controls"},
      element("div", {class: "pair"}, labelled("Shelve for", select("shelve", SHELVES)), button("shelve", "Shelve")),
      element("div", {class: "pair"}, labelled("Close as", select("close", VERDICTS)), button("close", "Close"))),
    outcome(key));
}

export function forgetForm(turbine, writing) {
  const key = JSON.stringify([turbine]);
  return writing !== "off" && element("details", {},
    element("summary", {}, "Retired, or a mistyped name?"),
    element("form", {"data-writes": key},
      element("p", {}, "Forget it, and it leaves the worklist and the alerts until it sends again."),
      element("div", {class: "controls"}, signature(writing), button("forget", "Forget this turbine")),
      outcome(key)));
}

function requestsOf(form, action, fields) {
  const by = fields.by.trim();
  if (action === "forget") return [{by}];
  const request = {by, case: Number(form.dataset.case), note: fields.note.trim()};
  if (action === "all") return JSON.parse(form.dataset.untaken).map(number => ({...request, case: number}));
  if (action === "shelve") return [{...request, shelve: Number(fields.shelve)}];
  if (action === "close") return [{...request, close: fields.close}];
  return [{...request, action}];
}

async function send(form, action) {
  const fields = Object.fromEntries(new FormData(form)), turbine = address().id;
  if (action === "note" && !fields.note.trim()) return {text: "Write the note first.", failed: true};
  localStorage.setItem("name", fields.by.trim());
  if (fields.token) sessionStorage.setItem("token", fields.token);
  try {
    for (const request of requestsOf(form, action, fields)) {
      await write(action === "forget" ? "forget" : "ack", turbine, request, fields.token);
    }
  } catch (error) {
    const text = error instanceof Refusal ? capitalised(error.message) : "The worker did not answer, so this may not be saved.";
    return {text, failed: true};
  }
  if (form.elements.note) form.elements.note.value = "";
  return {text: DONE[action]};
}

addEventListener("submit", async ({target: form, submitter}) => {
  if (!form.dataset.writes || isSending) return;
  isSending = true;
  const result = await send(form, submitter.value).finally(() => { isSending = false; });
  outcomes.set(form.dataset.writes, result);
  // Shown at once, as no refresh will come while the worker is away.
  const line = form.querySelector(".outcome");
  line.textContent = result.text;
  line.classList.toggle("failed", Boolean(result.failed));
  refresh();
});

addEventListener("hashchange", () => outcomes.clear());

export function pastCases(turbine, cases) {
  const listed = some => table("past", ["Case", "From", "To", "Outcome"], some.map(one =>
    element("tr", {"data-key": one.number},
      element("th", {scope: "row"}, element("a", {href: linkTo({id: turbine, case: one.number})}, `${one.label}: ${one.summary}`)),
      cell(time(one.start)),
      cell(time(one.end)),
      cell(...status(one), one.owner && [" ", small(one.owner)]))));
  const older = cases.slice(PAST_CASES_SHOWN);
  return element("section", {"data-key": "past"},
    element("h2", {}, "Past cases"),
    cases.length ? listed(cases.slice(0, PAST_CASES_SHOWN)) : element("p", {class: "note"}, "None so far."),
    older.length > 0 && element("details", {}, element("summary", {}, `${older.length} older`), listed(older)));
}
