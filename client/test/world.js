// A browser's globals, a clock that stands still, and a Gatehouse that answers as a test says.
import { createClient } from "../dist/index.js";

export const origin = "https://app.example";
export const ada = { id: "ada", email: "ada@example.com" };

export const json = (status, body, headers) =>
	new Response(JSON.stringify(body), { status, headers });
export const refuse = (status, error, headers) => () =>
	json(status, { error, message: `It is ${error}.` }, headers);
export const me =
	(user, seconds = 300) =>
	() =>
		json(200, { user, expires_in: seconds });
export const offline = () => Promise.reject(new TypeError("Failed to fetch"));

/** A reply that waits until the test gives it. */
export function held() {
	const waiting = [];
	const route = () => new Promise((resolve) => waiting.push(resolve));
	route.answer = (reply) => {
		waiting.shift()(reply());
		return settle();
	};
	return route;
}

/** Lets everything run that waits for no timer. */
export async function settle() {
	for (let turn = 0; turn < 20; turn++) await new Promise(setImmediate);
}

export function world(t, routes = {}) {
	t.mock.timers.enable({ apis: ["setTimeout", "Date"] });
	const channels = new Set();
	const w = {
		cookies: "theme=dark; csrf_token=one",
		requests: [],
		reported: [],
		routes: {
			"GET /api/auth/config": () => json(200, { csrf_cookie: "csrf_token" }),
			"GET /api/auth/me": me(ada),
			"POST /api/auth/refresh": () => json(200, { expires_in: 300 }),
			"POST /api/auth/logout": () => json(200, { message: "Signed out." }),
			"POST /api/auth/login": () => json(200, { expires_in: 300 }),
			...routes,
		},
		sent: (route) => w.requests.filter((request) => request.route === route),
		refreshes: () => w.sent("POST /api/auth/refresh").length,
		async open(options) {
			const client = createClient(options);
			await client.ready;
			await settle();
			return client;
		},
		pass(seconds) {
			t.mock.timers.tick(seconds * 1000);
			return settle();
		},
		show(visibilityState) {
			Object.assign(document, { visibilityState }).dispatchEvent(
				new Event("visibilitychange"),
			);
			return settle();
		},
	};
	Object.assign(globalThis, {
		location: new URL(`${origin}/page?a=1#top`),
		document: Object.defineProperty(new EventTarget(), "cookie", {
			get: () => w.cookies,
		}),
		reportError: (error) => w.reported.push(error),
		async fetch(request) {
			const route = `${request.method} ${new URL(request.url).pathname}`;
			const { url, headers, credentials, mode } = request;
			w.requests.push({
				route,
				url,
				headers,
				credentials,
				mode,
				body: await request.text(),
			});
			return w.routes[route]();
		},
		BroadcastChannel: class {
			constructor(name) {
				channels.add(Object.assign(this, { name }));
			}
			postMessage(message) {
				for (const other of channels) {
					if (other === this || other.name !== this.name) continue;
					setImmediate(() =>
						other.onmessage({ data: structuredClone(message) }),
					);
				}
			}
			close() {
				channels.delete(this);
			}
		},
	});
	return w;
}
