// The service's HTTP API. Paths are relative, so that the dashboard also works under a proxy's prefix.

const KEY = "swarmcast-api-key";

export const apiKey = {
  get: () => sessionStorage.getItem(KEY),
  set: (key) => sessionStorage.setItem(KEY, key),
  forget: () => sessionStorage.removeItem(KEY),
};

/** A request that failed. `status` is 0 if the service could not be reached. */
export class Problem extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

async function send(method, path, { query = {}, json, file } = {}) {
  const headers = new Headers();
  if (apiKey.get()) headers.set("Authorization", `Bearer ${apiKey.get()}`);
  if (json || file) headers.set("Content-Type", file ? "application/octet-stream" : "application/json");
  const search = String(new URLSearchParams(query));
  const request = { method, headers, body: file ?? JSON.stringify(json), cache: "no-store" };
  const response = await fetch(`v1/${path}${search && `?${search}`}`, request).catch(() => {
    throw new Problem(0, "The service cannot be reached.");
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  throw new Problem(response.status, problem.detail ?? `The service answered ${response.status}.`);
}

const call = async (...request) => (await send(...request)).json();

/** One page, with the streams that were lately surprised first. */
export const listStreams = (query) => call("GET", "streams", { query: { order: "surprised", ...query } });

let models;

export async function listModels() {
  models ??= (await call("GET", "models")).models;
  return models;
}

export function streamApi(name) {
  const path = `streams/${encodeURIComponent(name)}`;
  return {
    create: (spec) => send("PUT", path, { json: spec }),
    remove: () => send("DELETE", path),
    relearn: () => call("POST", `${path}/refresh`),
    describe: () => call("GET", path),
    parameters: () => call("GET", `${path}/parameters`),
    diagnostics: () => call("GET", `${path}/diagnostics`),
    states: (query) => call("GET", `${path}/states`, { query }),
    add: (observation, query) => call("POST", `${path}/observations`, { json: observation, query }),
    withdraw: (query) => call("DELETE", `${path}/observations`, { query }),
    upload: (file, query) => call("POST", `${path}/observations`, { file, query }),
    forecast: (query, covariates) =>
      call(covariates ? "POST" : "GET", `${path}/forecast`, { query, json: covariates && { covariates } }),
    latest: async (limit) =>
      (await call("GET", `${path}/history`, { query: { order: "newest", limit } })).history.reverse(),
    historyFile: async () => (await send("GET", `${path}/history`, { query: { format: "csv" } })).blob(),
  };
}
