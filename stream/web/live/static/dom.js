// Building and updating the page. Users' names and notes only ever become text, never markup.

export const byId = id => document.getElementById(id);

// An attribute that is false or missing is left out, and so is a child that is empty.
export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...children.flat().filter(Boolean));
  return node;
}

// Makes `parent` hold `wanted`, and changes only what differs. A node with a `data-key` stays
// the same node wherever it moves, so the focus, a half-written note and an open fold survive.
export function patch(parent, wanted) {
  const unused = new Map(keysOf([...parent.childNodes]));
  const nodes = keysOf(wanted.flat().filter(Boolean)).map(([key, fresh]) => {
    const old = unused.get(key);
    unused.delete(key);
    return old ? update(old, fresh) : fresh;
  });
  unused.forEach(remove);
  arrange(parent, nodes);
}

// Nodes with no key of their own are told apart by their order among those of the same kind.
function keysOf(nodes) {
  const counts = new Map();
  return nodes.map(node => {
    const kind = `${node.nodeName} ${node.dataset?.key ?? node.className}`;
    counts.set(kind, (counts.get(kind) ?? 0) + 1);
    return [`${kind} ${counts.get(kind)}`, node];
  });
}

function update(old, fresh) {
  if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return old;
  }
  if (fresh.hasAttribute("data-plot")) return old;  // plotly owns what is in it
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (name === "open" || value === old.getAttribute(name)) continue;
    if (value === null) old.removeAttribute(name);
    else old.setAttribute(name, value);
  }
  patch(old, [...fresh.childNodes]);
  return old;
}

// If it had the focus, that goes to the case or the view that it was in.
function remove(node) {
  if (node.contains(document.activeElement)) node.parentNode.closest("[tabindex]").focus({preventScroll: true});
  for (const plot of node.querySelectorAll?.("[data-plot]") ?? []) window.Plotly?.purge(plot);
  node.remove();
}

// A node that is moved loses the focus, so the others are moved around the one that has it.
function arrange(parent, nodes) {
  let place = parent.firstChild;
  for (const node of nodes) {
    if (node === place || node.contains(document.activeElement)) place = node.nextSibling;
    else parent.insertBefore(node, place);
  }
}

// Gives a form's controls these values, except the one that the visitor is typing in.
export function fill(form, values) {
  for (const [name, value] of Object.entries(values)) {
    const control = form?.elements[name];
    const isTyping = control === document.activeElement && control.tagName === "INPUT";
    if (control && !isTyping && control.value !== value) control.value = value;
  }
}

export const labelled = (label, control, attributes = {}) =>
  element("label", attributes, element("span", {}, label), control);

// `options` is a list of [value, text].
export const select = (name, options) => element("select", {name},
  options.map(([value, text]) => element("option", {value, "data-key": value}, text)));

// On a phone, each cell stands under the one before, behind its heading.
export function table(name, headings, rows) {
  for (const row of rows) {
    [...row.cells].forEach((cell, index) => { cell.dataset.heading = headings[index]; });
  }
  return element("table", {class: `list ${name}`},
    element("thead", {}, element("tr", {}, headings.map(text => element("th", {scope: "col"}, text)))),
    element("tbody", {}, rows));
}

export const cell = (...children) => element("td", {}, ...children);
