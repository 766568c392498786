// What the page shows is all in its address, so any view can be bookmarked or sent on.

export const address = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

export function linkTo(choices) {
  const given = Object.entries(choices).filter(([, value]) => value !== "" && value != null);
  return `#${new URLSearchParams(given)}`;
}

export function choose(changes, {replace = false} = {}) {
  const link = linkTo({...address(), ...changes});
  if (replace) location.replace(link);  // typing a search is not ten steps of history
  else location.hash = link;
}
