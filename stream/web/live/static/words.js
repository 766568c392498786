// Small pieces that both views use.
import {linkTo} from "./address.js";
import {cell, element, table} from "./dom.js";

export const count = number => number.toLocaleString("en");
export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
export const capitalised = text => text.charAt(0).toUpperCase() + text.slice(1);
export const energy = mwh => mwh ? `${mwh.toFixed(mwh < 1 ? 2 : 1)} MWh` : "";
export const small = text => text && element("small", {}, text);

export const time = iso => iso && element("time", {datetime: iso}, iso.slice(0, 16).replace("T", " "));

export const priority = label => label && element("span", {class: `priority ${label}`}, capitalised(label));

// The state's name in the style sheet.
export const tone = state => `tone-${state.toLowerCase().replaceAll(" ", "-")}`;

export function rejectedMessages(rejections) {
  if (!rejections.length) return null;
  const rows = rejections.map(one => element("tr", {"data-key": JSON.stringify([one.reason, one.topic])},
    element("th", {scope: "row"}, one.turbine
      ? element("a", {href: linkTo({id: one.turbine})}, one.topic) : one.topic || "No topic"),
    cell(element("b", {}, `${capitalised(one.reason)}: `), one.detail),
    cell(count(one.count)),
    cell(time(one.last))));
  return element("section", {"data-key": "rejections"},
    element("h2", {}, "Rejected messages"),
    element("p", {class: "note"}, "These arrived since the worker started, and could not be used."),
    table("rejections", ["Topic", "Why", "Messages", "Latest"], rows));
}
