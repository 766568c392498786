// Keeps the page up to date with the view that its address names.
import {address} from "./address.js";
import {loadPlotly} from "./charts.js";
import {byId, element, patch} from "./dom.js";
import {fleetView} from "./fleet.js";
import {turbineView} from "./turbine.js";
import {Refusal} from "./worker.js";

const SHORTEST_PAUSE_MS = 1000, LONGEST_PAUSE_MS = 5000;
const PAUSE_PER_WAIT = 30;  // a large fleet is asked for less often, as the worker also has to score

let heard;  // when the worker last answered
let shown;  // the choices of the view that is on the screen
let latestTurn = 0, timer;
let waited = 0;  // milliseconds for the latest answer

function warn(text, isLost) {
  if (byId("trouble").textContent !== (text ?? "")) byId("trouble").textContent = text ?? "";
  byId("trouble").hidden = !text;
  document.body.classList.toggle("lost", isLost);
}

function show({data, headline, content}, choices) {
  const isOtherView = shown && shown.id !== choices.id;
  const isOtherCase = choices.case && shown?.case !== choices.case;
  const isOtherPage = shown && choices.page && shown.page !== choices.page;
  shown = choices;
  if (isOtherView) patch(byId("view"), []);  // no note or open fold passes to another turbine
  if (choices.id === undefined) byId("back").href = location.hash || "#";  // keeps the search
  byId("back").hidden = choices.id === undefined;
  byId("caption").textContent = data.caption ?? "";
  if (byId("headline").textContent !== headline) byId("headline").textContent = headline;
  document.title = `${headline} · Windwatch`;
  patch(byId("view"), content.flat());
  // The focus moves only when the visitor has gone somewhere, and never on a refresh.
  if (isOtherView || isOtherPage) {
    byId("headline").focus();
    scrollTo(0, 0);
  }
  if (isOtherCase) {
    byId(`case-${choices.case}`)?.focus();
    byId(`case-${choices.case}`)?.scrollIntoView();
  }
}

async function update(turn) {
  const choices = address();
  const isFleet = choices.id === undefined;
  if (!isFleet) loadPlotly().catch(() => {});  // it is asked for again when a chart needs it
  try {
    const asked = performance.now();
    const view = await (isFleet ? fleetView(choices) : turbineView(choices));
    if (turn !== latestTurn) return;
    heard = new Date();
    waited = performance.now() - asked;
    warn(view.data.trouble && `The worker is not scoring: ${view.data.trouble}.`, false);
    show(view, choices);
    await view.shown?.();
  } catch (error) {
    if (turn !== latestTurn) return;
    if (error instanceof Refusal) {
      const content = [element("p", {class: "card"}, error.message, " ", element("a", {href: "#"}, "Show all turbines"))];
      show({data: {}, headline: "This view cannot be shown", content}, choices);
    } else {
      warn(`Lost the worker. ${heard ? `This page is as of ${heard.toLocaleTimeString()}. ` : ""}Trying again…`, true);
    }
  }
}

async function poll() {
  const turn = ++latestTurn;
  clearTimeout(timer);
  await update(turn);
  const pause = Math.max(SHORTEST_PAUSE_MS, PAUSE_PER_WAIT * waited);
  if (turn === latestTurn) timer = setTimeout(poll, document.hidden ? LONGEST_PAUSE_MS : Math.min(pause, LONGEST_PAUSE_MS));
}

addEventListener("submit", event => event.preventDefault());
addEventListener("hashchange", poll);
addEventListener("refresh", poll);
poll();
