async function answer(request) {
  const response = await request.catch(() => {
    throw new Error("The dashboard's server does not answer.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

const send = (path, body) =>
  fetch(path, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  });

export const get = async (path) => (await answer(fetch(path))).json();
export const post = async (path, body) => (await answer(send(path, body))).json();

/** Unlike a link, this leaves the page in place when the server refuses, and can say why. */
export async function download(path, body) {
  const response = await answer(body ? send(path, body) : fetch(path));
  const name = response.headers.get("Content-Disposition").split("''")[1];
  const href = URL.createObjectURL(await response.blob());
  Object.assign(document.createElement("a"), { href, download: decodeURIComponent(name) }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export const command = (instrument, verb, details = {}) =>
  post(`api/instruments/${encodeURIComponent(instrument)}/${verb}`, details);

/** `refresh` looks at the folder anew. Unless `wait`, the answer may come with its progress. */
export const listRuns = (search = "", { refresh = false, wait = true } = {}) =>
  get(`api/runs?${new URLSearchParams({ search, refresh, wait })}`);
export const runPath = (file) => `api/runs/${encodeURIComponent(file)}`;
export const route = (...parts) => `#/${parts.map(encodeURIComponent).join("/")}`;

/** Runs one request at a time. Of the calls that arrive meanwhile, only the last is served. */
export function latestOnly(work) {
  let running = false;
  let waiting;
  return async (...values) => {
    waiting = values;
    if (running) return;
    running = true;
    try {
      while (waiting) {
        const taken = waiting;
        waiting = undefined;
        await work(...taken);
      }
    } finally {
      running = false;
    }
  };
}
