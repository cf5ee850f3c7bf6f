// The only way in which the page makes content: text becomes text nodes, never markup.

export const byId = (id) => document.getElementById(id);

export function make(tag, classes, ...children) {
  const element = document.createElement(tag);
  if (classes) element.className = classes;
  element.append(...children.filter((child) => child));
  return element;
}

export function drawn(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

// What has not changed is left alone, so that a selection or a tooltip survives.
export function fill(parent, ...children) {
  const holder = make("div", "", ...children);
  const wanted = [...holder.childNodes];
  wanted.forEach((node, place) => {
    const present = parent.childNodes[place];
    if (!present) parent.append(node);
    else if (!present.isEqualNode(node)) present.replaceWith(node);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

// A piece of a track, between two shares of its length.
export function piece(classes, from, to, ...children) {
  const element = make("span", classes, ...children);
  const [start, end] = [clamp(from, 0, 1), clamp(to, 0, 1)];
  element.style.left = `${100 * start}%`;
  element.style.width = `${100 * (end - start)}%`;
  return element;
}

export function clock(time_s, { date = false, seconds = true } = {}) {
  return new Date(1000 * time_s).toLocaleString([], {
    ...(date && { month: "short", day: "numeric" }),
    ...(seconds && { second: "2-digit" }),
    hour: "2-digit",
    minute: "2-digit",
    hourCycle: "h23",
  });
}
