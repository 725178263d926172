// Builds elements. Strings only ever become text nodes, so nothing that a user wrote can become markup.

export const byId = (id) => document.getElementById(id);

export const html = (tag, attributes, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value != null) element.setAttribute(name, value);
  }
  element.append(...children.flat().filter(Boolean));
  return element;
}

/** Replace what `parent` holds only if it differs, so that focus, selections and screen readers are left alone. */
export function update(parent, ...children) {
  const fresh = [...html("div", {}, ...children).childNodes];
  const same =
    fresh.length === parent.childNodes.length && fresh.every((n, i) => n.isEqualNode(parent.childNodes[i]));
  if (!same) parent.replaceChildren(...fresh);
}

/** The first cell of each row names it. */
export function table(header, rows) {
  const row = ([name, ...cells]) =>
    html(
      "tr",
      {},
      html("th", { scope: "row" }, name),
      cells.map((cell) => html("td", {}, cell)),
    );
  const head = html(
    "tr",
    {},
    header.map((name) => html("th", { scope: "col" }, name)),
  );
  return html("table", {}, html("thead", {}, head), html("tbody", {}, rows.map(row)));
}

export const badge = (tone, text) => html("span", { class: `badge ${tone}` }, text);

export const aside = (text) => html("p", { class: "muted" }, text);
