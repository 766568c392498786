// Talking to the worker.
const PATIENCE_MS = 15000;

// The worker was reached, and has said no.
export class Refusal extends Error {}

async function call(path, query, options = {}) {
  const signal = AbortSignal.timeout(PATIENCE_MS);
  const answer = await fetch(`live/${path}?${new URLSearchParams(query)}`, {signal, ...options});
  if (!answer.ok) throw new Refusal(await answer.text());
  return answer.json();
}

export const read = (path, query) => call(path, query);

export function write(path, turbine, request, token) {
  const headers = {"Content-Type": "application/json"};
  if (token) headers.Authorization = `Bearer ${token.trim().replace(/[^ -~]/g, "?")}`;
  return call(path, {id: turbine}, {method: "POST", headers, body: JSON.stringify(request)});
}

// Asks for the page to be brought up to date now.
export const refresh = () => dispatchEvent(new Event("refresh"));
