// Builds elements. Strings always become text nodes, never markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

export function button(text, action) {
  const made = element("button", {}, text);
  made.addEventListener("click", action);
  return made;
}

/** Fills a description list from [term, content] pairs, leaving out those with no content. */
export function describe(list, pairs) {
  const given = pairs.filter(([, content]) => content);
  list.replaceChildren(
    ...given.map(([term, content]) => element("div", {}, element("dt", {}, term), element("dd", {}, content))),
  );
}

/** Shows a verdict's or a job's word, which also picks the badge's colour. */
export function setBadge(badge, word) {
  badge.dataset.word = word;
  badge.textContent = word.replace("_", "-");
  return badge;
}
