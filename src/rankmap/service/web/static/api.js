// Requests to the REST API, with the token that this tab was given.

const KEY = "rankmap-token";

export const token = {
  get: () => sessionStorage.getItem(KEY),
  set: (value) => sessionStorage.setItem(KEY, value),
  forget: () => sessionStorage.removeItem(KEY),
};

export class ApiError extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

/** The reply, or an ApiError in the service's own words. Empty `query` values are left out. */
export async function request(path, { method = "GET", body, query = {}, signal } = {}) {
  const url = new URL(`v1/${path}`, document.baseURI);
  for (const [name, values] of Object.entries(query)) {
    for (const value of [values ?? []].flat()) url.searchParams.append(name, value);
  }
  // The service tells a table's format from its content.
  const [type, content] =
    body instanceof Blob ? ["text/csv", body] : ["application/json", JSON.stringify(body)];
  const headers = new Headers(body ? { "Content-Type": type } : {});
  if (token.get()) headers.set("Authorization", `Bearer ${token.get()}`);
  let reply;
  try {
    reply = await fetch(url, { method, headers, signal, body: content });
  } catch (error) {
    throw signal?.aborted ? error : new ApiError("The service can't be reached.", 0);
  }
  if (reply.ok) return reply;
  const problem = await reply.json().catch(() => null);
  if (problem?.service !== "rankmap") {
    throw new ApiError(`The service can't be reached: a proxy answered ${reply.status}.`, 0);
  }
  if (reply.status === 401 && !signal?.aborted) dispatchEvent(new Event("unauthorized"));
  throw new ApiError(problem.detail, reply.status);
}

export async function json(path, options) {
  return (await request(path, options)).json();
}
