// Generated from client/src by npm run embed. Do not edit.

// src/account.ts
function account(call, throughClient, session) {
  return {
    register: (registration) => throughClient("POST", "/register", registration),
    requestVerification: (request) => throughClient("POST", "/verification-mail", request),
    confirmEmail: (request) => session.loadAfter(throughClient("POST", "/confirm-email", request)),
    requestPasswordReset: (request) => throughClient("POST", "/request-password-reset", request),
    resetPassword: (request) => session.loadAfter(throughClient("POST", "/reset-password", request)),
    changePassword: (request) => call("POST", "/change-password", request),
    update: (change) => session.loadAfter(call("PATCH", "/me", change)),
    async remove() {
      await call("DELETE", "/me");
      session.end();
    }
  };
}

// src/address.ts
function route(parts, ...values) {
  return String.raw(parts, ...values.map(encodeURIComponent));
}
function query(values = {}) {
  const given = Object.entries(values).filter(([, value]) => value);
  return given.length > 0 ? `?${new URLSearchParams(given)}` : "";
}

// src/billing.ts
function billing(call) {
  return {
    async plans() {
      const reply = await call("GET", "/plans");
      return Array.isArray(reply) ? reply : reply.plans;
    },
    checkout: async (planId) => (await call("POST", "/checkout", { plan_id: planId })).url,
    portal: async () => (await call("POST", "/billing-portal")).url
  };
}

// src/error.ts
var AuthError = class extends Error {
  constructor(status, code, message, details = {}, retryAfter = 0) {
    super(message);
    this.status = status;
    this.code = code;
    this.details = details;
    this.retryAfter = retryAfter;
  }
  status;
  code;
  details;
  retryAfter;
  name = "AuthError";
};

// src/groups.ts
function groups(call, session) {
  const change = (method, path, body) => session.loadAfter(call(method, path, body));
  const one = (group) => route`/groups/${group}`;
  const member = (group, userId) => route`/groups/${group}/members/${userId}`;
  const key = (group) => route`/groups/${group}/api-key`;
  return {
    list: (paging) => call("GET", `/groups${query(paging)}`),
    get: async (group) => (await call("GET", one(group))).group,
    create: async (fields) => (await change("POST", "/groups", fields)).group,
    update: async (group, fields) => (await change("PATCH", one(group), fields)).group,
    async remove(group) {
      await change("DELETE", one(group));
    },
    members: (group, paging) => call("GET", `${one(group)}/members${query(paging)}`),
    setMember: async (group, userId, role) => (await change("PUT", member(group, userId), { role })).member,
    async removeMember(group, userId) {
      await change("DELETE", member(group, userId));
    },
    apiKey: async (group) => (await call("GET", key(group))).api_key,
    createApiKey: (group, options) => call("POST", key(group), options),
    async removeApiKey(group) {
      await call("DELETE", key(group));
    }
  };
}

// src/invitations.ts
function invitations(call, signIn) {
  return {
    create: (invitation) => call("POST", "/invitations", invitation),
    list: (filter) => call("GET", `/invitations${query(filter)}`),
    resend: (id) => call("POST", route`/invitations/${id}/resend`),
    async revoke(id) {
      await call("DELETE", route`/invitations/${id}`);
    },
    accept: (answer) => signIn("/invitations/accept", answer)
  };
}

// src/passkeys.ts
function passkeys(call, signIn) {
  let ceremony;
  const nextCeremony = (outer) => {
    ceremony?.abort();
    ceremony = new AbortController();
    return outer ? AbortSignal.any([outer, ceremony.signal]) : ceremony.signal;
  };
  const one = (id) => route`/passkeys/${id}`;
  async function assertion(autofill, signal) {
    for (; ; ) {
      signal.throwIfAborted();
      const { publicKey } = await call(
        "POST",
        "/passkeys/login/options",
        {}
      );
      const stale = new AbortController();
      const timer = autofill && publicKey.timeout ? setTimeout(() => stale.abort(), publicKey.timeout * 0.8) : void 0;
      try {
        return await navigator.credentials.get({
          publicKey: {
            ...publicKey,
            challenge: decode(publicKey.challenge)
          },
          mediation: autofill ? "conditional" : "optional",
          signal: AbortSignal.any([signal, stale.signal])
        });
      } catch (error) {
        if (!stale.signal.aborted) throw error;
      } finally {
        clearTimeout(timer);
      }
    }
  }
  return {
    async supported({ autofill = false } = {}) {
      if (typeof PublicKeyCredential === "undefined") return false;
      return !autofill || (await PublicKeyCredential.isConditionalMediationAvailable?.() ?? false);
    },
    async register(name = "") {
      const signal = nextCeremony();
      const { publicKey: json } = await call(
        "POST",
        "/passkeys/register/options",
        {}
      );
      const publicKey = {
        ...json,
        challenge: decode(json.challenge),
        user: { ...json.user, id: decode(json.user.id) },
        excludeCredentials: (json.excludeCredentials ?? []).map((known) => ({
          ...known,
          id: decode(known.id)
        }))
      };
      const credential = await navigator.credentials.create({
        publicKey,
        signal
      });
      return (await call("POST", "/passkeys/register", {
        ...toJSON(credential),
        name
      })).passkey;
    },
    async login({ autofill = false, signal } = {}) {
      return signIn(
        "/passkeys/login",
        toJSON(await assertion(autofill, nextCeremony(signal)))
      );
    },
    list: async () => (await call("GET", "/passkeys")).passkeys,
    rename: async (id, name) => (await call("PATCH", one(id), { name })).passkey,
    async remove(id) {
      await call("DELETE", one(id));
    }
  };
}
function toJSON(credential) {
  if (!credential)
    throw new DOMException("No passkey was used.", "NotAllowedError");
  const { id, type, response } = credential;
  const parts = response;
  const json = { transports: parts.getTransports?.() };
  for (const name of [
    "clientDataJSON",
    "attestationObject",
    "authenticatorData",
    "signature",
    "userHandle"
  ]) {
    if (parts[name]) json[name] = encode(parts[name]);
  }
  return { id, rawId: id, type, response: json };
}
function decode(text) {
  return Uint8Array.from(
    atob(text.replaceAll("-", "+").replaceAll("_", "/")),
    (c) => c.charCodeAt(0)
  );
}
function encode(bytes) {
  const text = btoa(String.fromCharCode(...new Uint8Array(bytes)));
  return text.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}

// src/security.ts
function security(call, session) {
  const remove = async (path) => {
    await call("DELETE", path);
  };
  return {
    sessions: {
      list: (paging) => call("GET", `/sessions${query(paging)}`),
      revoke: (id) => session.loadAfter(remove(route`/sessions/${id}`)),
      revokeOthers: () => remove("/sessions")
    },
    totp: {
      status: () => call("GET", "/totp"),
      enrol: () => call("POST", "/totp"),
      confirm: async (code) => (await call("POST", "/totp/confirm", {
        code
      })).recovery_codes,
      remove: () => remove("/totp")
    },
    links: {
      list: async () => (await call("GET", "/links")).links,
      remove: (provider) => remove(route`/links/${provider}`)
    },
    keys: {
      list: async () => (await call("GET", "/keys")).keys,
      create: (key) => call("POST", "/keys", key),
      revoke: (id) => remove(route`/keys/${id}`)
    },
    grants: {
      list: async () => (await call("GET", "/grants")).grants,
      revoke: (id) => remove(route`/grants/${id}`)
    }
  };
}

// src/state.ts
var loading = {
  status: "loading",
  user: null,
  me: null,
  error: null
};

// src/session.ts
var soonestRefresh = 1e4;
var nearlyExpired = 6e4;
var longestPause = 6e4;
var longestTimer = 2 ** 31 - 1;
var Session = class {
  state = loading;
  #transport;
  #listeners = /* @__PURE__ */ new Set();
  #channel;
  #timer;
  #closed = false;
  /** Counts sign-ins and sign-outs. A reply to a request from an earlier epoch says nothing about this one. */
  #epoch = 0;
  #loads = 0;
  #lastLoad;
  #refreshes = 0;
  #refreshing;
  #failures = 0;
  /** By the wall clock, which goes on while the machine sleeps. */
  #expiry = 0;
  /** The CSRF cookie at the last load. Each session has its own. */
  #token;
  constructor(transport) {
    this.#transport = transport;
  }
  start() {
    this.#channel = new BroadcastChannel(
      `gatehouse ${this.#transport.url("")}`
    );
    this.#channel.onmessage = (event) => this.#hear(event.data);
    document.addEventListener("visibilitychange", this.#onReturn);
    return this.load();
  }
  close() {
    this.#closed = true;
    clearTimeout(this.#timer);
    if (!this.#channel) return;
    this.#channel.close();
    this.#channel = void 0;
    document.removeEventListener("visibilitychange", this.#onReturn);
  }
  subscribe(listener) {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }
  /** Never rejects: a failure is in the state, and is tried again. */
  load() {
    this.#lastLoad = this.#loadOnce(++this.#loads);
    return this.#lastLoad;
  }
  async #loadOnce(turn) {
    const epoch = this.#epoch;
    const [reply] = await Promise.all([
      this.#transport.call("GET", "/me").catch((error) => error),
      this.#transport.learnCookieName()
    ]);
    if (turn !== this.#loads) return this.#lastLoad ?? this.state;
    if (epoch !== this.#epoch) return this.state;
    if (!(reply instanceof AuthError)) this.#enter(reply);
    else if (reply.status === 401 || reply.code === "wrong_tenant")
      this.end(reply);
    else this.#retry(reply, () => this.load());
    return this.state;
  }
  /** Waits for a call that may change `me`, and then loads that again. */
  async loadAfter(change) {
    const reply = await change;
    await this.load();
    return reply;
  }
  /** Takes up the session whose cookies have just been set. */
  async begin() {
    this.#nextEpoch();
    const { me, status, error } = await this.load();
    if (status === "signed-in" && !error) return me;
    const message = "The browser did not keep the session's cookie.";
    throw error ?? new AuthError(401, "cookie_refused", message);
  }
  /** Signs out here, and in the other tabs. */
  end(reason) {
    const error = reason && (this.state.user || !isAnonymous(reason)) ? reason : null;
    if (this.state.status !== "signed-out") {
      const refusal = error && {
        status: error.status,
        code: error.code,
        message: error.message
      };
      this.#tell({ type: "signed-out", ...refusal && { refusal } });
    }
    this.#leave(error);
  }
  /** Resolves to whether it succeeded. Callers at the same time share one request. */
  refresh() {
    this.#refreshing ??= this.#refreshOnce();
    return this.#refreshing;
  }
  async #refreshOnce() {
    const epoch = this.#epoch;
    const reply = await this.#transport.call("POST", "/refresh").catch((error) => error);
    if (epoch !== this.#epoch) return false;
    this.#refreshing = void 0;
    if (reply instanceof AuthError) {
      if (reply.status === 401) this.end(reply);
      else this.#retry(reply, () => this.refresh());
      return false;
    }
    this.#refreshes++;
    const seconds = reply.expires_in ?? reply.expiresIn ?? 0;
    this.#tell({ type: "refreshed", seconds });
    this.#renewed(seconds, 0);
    return true;
  }
  /** Sends a request that isOurs. After a 401 it refreshes, and sends it once more. */
  send = async (request) => {
    const epoch = this.#epoch;
    const refreshes = this.#refreshes;
    const response = await this.#transport.send(request.clone());
    if (response.status !== 401 || this.state.status === "signed-out")
      return response;
    const fresh = epoch === this.#epoch && (refreshes !== this.#refreshes || await this.refresh());
    return fresh && epoch === this.#epoch ? this.#transport.send(request) : response;
  };
  #enter(me) {
    const before = this.state.user;
    if (before?.id !== me.user.id) {
      if (before) this.#nextEpoch();
      this.#tell({ type: "signed-in", id: me.user.id });
    }
    this.#token = this.#transport.csrfToken();
    this.#schedule(me.expires_in ?? 0, 0);
    this.#set({ status: "signed-in", user: me.user, me, error: null });
  }
  #leave(error) {
    this.#nextEpoch();
    this.#failures = 0;
    clearTimeout(this.#timer);
    if (this.state.status === "signed-out" && this.state.error?.code === error?.code)
      return;
    this.#set({ status: "signed-out", user: null, me: null, error });
  }
  #nextEpoch() {
    this.#epoch++;
    this.#refreshing = void 0;
  }
  #renewed(seconds, delay) {
    if (this.state.status !== "signed-in") {
      void this.load();
      return;
    }
    this.#schedule(seconds, delay);
    if (this.state.error) this.#set({ ...this.state, error: null });
  }
  #schedule(seconds, delay) {
    this.#failures = 0;
    this.#expiry = Date.now() + seconds * 1e3;
    this.#after(
      Math.max(soonestRefresh, seconds * 750) + delay,
      () => this.refresh()
    );
  }
  /** An outage signs no one out. */
  #retry(error, again) {
    const pause = Math.min(
      longestPause,
      soonestRefresh * 2 ** this.#failures++
    );
    this.#after(Math.max(pause, error.retryAfter * 1e3), again);
    this.#set({ ...this.state, error });
  }
  #after(delay, action) {
    clearTimeout(this.#timer);
    if (!this.#closed)
      this.#timer = setTimeout(action, Math.min(delay, longestTimer));
  }
  #onReturn = () => {
    if (document.visibilityState !== "visible") return;
    if (this.state.status !== "signed-in" || this.#token !== this.#transport.csrfToken()) {
      void this.load();
    } else if (this.#expiry - Date.now() < nearlyExpired) {
      void this.refresh();
    }
  };
  #tell(news) {
    this.#channel?.postMessage(news);
  }
  #hear(news) {
    if (news.type === "signed-out") {
      if (this.state.status === "signed-out") return;
      const { refusal: r } = news;
      this.#leave(r ? new AuthError(r.status, r.code, r.message) : null);
    } else if (news.type === "refreshed") {
      this.#renewed(news.seconds, 1e3 + Math.random() * 4e3);
    } else if (news.id !== this.state.user?.id) {
      if (this.state.status !== "loading") this.#nextEpoch();
      void this.load();
    }
  }
  #set(state) {
    this.state = state;
    for (const listener of [...this.#listeners]) {
      try {
        listener(this.state);
      } catch (error) {
        reportError(error);
      }
    }
  }
};
function isAnonymous(error) {
  return error.code === "authentication_required" || error.code === "Authentication required";
}

// src/transport.ts
var safeMethods = ["GET", "HEAD", "OPTIONS"];
var timeout = 3e4;
var Transport = class {
  #baseUrl;
  #cookieName;
  #asking;
  constructor(baseUrl) {
    this.#baseUrl = baseUrl.replace(/\/+$/, "");
  }
  /** The address of a route under /api/auth. It is relative if the base is. */
  address(path) {
    return `${this.#baseUrl}/api/auth${path}`;
  }
  url(path) {
    return new URL(this.address(path), location.origin);
  }
  /** Whether a request goes to Gatehouse's origin, and may take the session along. */
  isOurs(request) {
    return request.credentials !== "omit" && new URL(request.url).origin === this.url("").origin;
  }
  /** Sends a request that isOurs. */
  send = async (request) => {
    const init = {
      credentials: "include",
      // Any init resets these two.
      referrer: request.referrer,
      referrerPolicy: request.referrerPolicy
    };
    if (!safeMethods.includes(request.method)) {
      await this.learnCookieName();
      const token = this.csrfToken();
      if (token) {
        init.headers = new Headers(request.headers);
        init.headers.set("X-CSRF-Token", token);
        if (this.url("").origin === location.origin) init.mode = "same-origin";
      }
    }
    return fetch(new Request(request, init));
  };
  /** Asks until it has been told once. Meanwhile the default name is used. */
  async learnCookieName() {
    if (this.#cookieName) return;
    this.#asking ??= this.call("GET", "/config").then((config) => {
      this.#cookieName = config.csrf_cookie;
    }).catch(() => {
      this.#asking = void 0;
    });
    await this.#asking;
  }
  /** The last cookie of that name, as Gatehouse reads it: one that a neighbouring host planted comes first. */
  csrfToken() {
    const prefix = `${this.#cookieName ?? "csrf_token"}=`;
    const pairs = document.cookie.split("; ").filter((pair) => pair.startsWith(prefix));
    return pairs.at(-1)?.slice(prefix.length);
  }
  /** Rejects with an AuthError for anything but a JSON success. */
  async call(method, path, body, send = this.send) {
    const request = new Request(this.url(path), {
      method: method.toUpperCase(),
      headers: body === void 0 ? {} : { "Content-Type": "application/json" },
      body: body === void 0 ? null : JSON.stringify(body),
      signal: AbortSignal.timeout(timeout)
    });
    const response = await send(request).catch((cause) => {
      const message2 = "Gatehouse could not be reached.";
      throw Object.assign(new AuthError(0, "network_error", message2), {
        cause
      });
    });
    const reply = await response.json().catch(() => null);
    if (response.ok && reply)
      return reply.success === true ? reply.data : reply;
    const { status, headers } = response;
    const wait = Number(headers.get("Retry-After")) || 0;
    if (typeof reply?.error === "string") {
      throw new AuthError(
        status,
        reply.error,
        reply.message ?? reply.error,
        reply,
        wait
      );
    }
    const message = `${request.url} answered ${status}, but not as Gatehouse does.`;
    throw new AuthError(status, "unexpected_reply", message, {}, wait);
  }
};

// src/index.ts
var signInRoutes = [
  "/login",
  "/passkeys/login",
  "/invitations/accept",
  "/refresh"
];
function createClient({
  baseUrl = "",
  clientAlias = ""
} = {}) {
  const inBrowser = typeof document !== "undefined";
  const transport = new Transport(baseUrl);
  const session = new Session(transport);
  const link = (path, returnTo = inBrowser ? here(transport) : "", more = {}) => transport.address(
    path + query({ return_to: returnTo, ...more, clientAlias })
  );
  const send = (request) => {
    if (!transport.isOurs(request)) return fetch(request);
    const { pathname } = new URL(request.url);
    const signsIn = signInRoutes.some(
      (path) => pathname === transport.url(path).pathname
    );
    return signsIn ? transport.send(request) : session.send(request);
  };
  const api = (method, path, body) => transport.call(method, path, body, send);
  const throughClient = (method, path, body) => api(method, path + query({ clientAlias }), body);
  const signIn = async (path, body) => {
    await throughClient("POST", path, { ...body, cookie: true });
    return session.begin();
  };
  return {
    get state() {
      return session.state;
    },
    ready: inBrowser ? session.start() : Promise.resolve(session.state),
    subscribe: (listener) => session.subscribe(listener),
    fetch: async (input, init) => send(new Request(input, init)),
    api,
    config: () => api("GET", "/config"),
    reload: () => session.load(),
    refresh: () => session.refresh(),
    login: (credentials) => signIn("/login", credentials),
    async logout() {
      await transport.call("POST", "/logout").catch((error) => {
        if (error.status !== 401) throw error;
      });
      session.end();
    },
    loginUrl: (returnTo, provider, { fresh, sso, loginHint, idpHint } = {}) => link("/login", returnTo, {
      provider,
      fresh: fresh && 1,
      sso: sso && 1,
      login_hint: loginHint,
      kc_idp_hint: idpHint
    }),
    logoutUrl: (returnTo) => link("/logout", returnTo),
    passkeys: passkeys(api, signIn),
    ...security(api, session),
    account: account(api, throughClient, session),
    groups: groups(api, session),
    invitations: invitations(api, signIn),
    billing: billing(api),
    clientAliases: async () => (await api("GET", "/client-aliases")).clients,
    launchToken: (request) => api("POST", "/launch-tokens", request),
    resetLink: async (userId) => (await api("POST", route`/users/${userId}/reset-link`)).link,
    close: () => session.close()
  };
}
function here(transport) {
  const { origin, href } = location;
  return origin === transport.url("").origin ? href.slice(origin.length) : href;
}

// src/served.ts
function createClient2(options = {}) {
  return createClient({ baseUrl: new URL("..", import.meta.url).href, ...options });
}
export {
  AuthError,
  createClient2 as createClient
};
