async function answer(request) {
  const response = await request.catch(() => {
    throw new Error("The dashboard's server does not answer.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

export const get = (path) => answer(fetch(path));

export const post = (path, body) =>
  answer(
    fetch(path, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(body),
    }),
  );

export const command = (instrument, verb, details = {}) =>
  post(`api/instruments/${encodeURIComponent(instrument)}/${verb}`, details);

export const runPath = (file) => `api/runs/${encodeURIComponent(file)}`;
export const route = (...parts) => `#/${parts.map(encodeURIComponent).join("/")}`;
