import { AuthError } from "./error.js";
import { type Passkeys, passkeys } from "./passkeys.js";
import { Session } from "./session.js";
import type { AuthState } from "./state.js";
import { type Call, Transport } from "./transport.js";
import type { Me, SiteConfig } from "./types.js";

export type { PasskeyLoginOptions, Passkeys } from "./passkeys.js";
export type * from "./types.js";
export { AuthError, type AuthState };

export interface ClientOptions {
	/** Gatehouse's `public_url` and `base_path`, or the path alone. The default is the page's origin. */
	baseUrl?: string;
	/** One of `sso.clients`, to sign in through. */
	clientAlias?: string;
}

export interface Credentials {
	email: string;
	password: string;
	/** A code of the second factor, or a recovery code. */
	totp?: string;
}

/** Its functions need no `this`, so they can be passed around. */
export interface AuthClient {
	readonly state: AuthState;
	/** The state after the first attempt to load `me`. It never rejects. */
	readonly ready: Promise<AuthState>;
	/** Calls the listener after each change of state, until the returned function is called. */
	subscribe(listener: (state: AuthState) => void): () => void;
	/** The browser's fetch. To Gatehouse's origin it adds the cookies and the CSRF header, and retries a 401 once. */
	fetch(input: RequestInfo | URL, init?: RequestInit): Promise<Response>;
	/** Calls a route under /api/auth, such as `api("PATCH", "/me", { name })`. A refusal is an AuthError. */
	api<T = unknown>(method: string, path: string, body?: unknown): Promise<T>;
	/** The ways to sign in, and whether sign-up is open. */
	config(): Promise<SiteConfig>;
	/** Loads `me` again, as after a change of profile or plan. It never rejects. */
	reload(): Promise<AuthState>;
	/** Refreshes now, and resolves to whether that succeeded. */
	refresh(): Promise<boolean>;
	login(credentials: Credentials): Promise<Me>;
	/** Ends the session, in every tab. If Gatehouse cannot do that, it rejects and the user stays signed in. */
	logout(): Promise<void>;
	/** Where a link leads to sign in: at Gatehouse's page or the method's provider, or at the one of `providers` with that id. It returns to this page by default. */
	loginUrl(returnTo?: string, provider?: string): string;
	/** Where a link leads to sign out, at the provider too. It returns to this page by default. */
	logoutUrl(returnTo?: string): string;
	readonly passkeys: Passkeys;
	/** Stops the timer, and stops listening to the page and the other tabs. */
	close(): void;
}

/** A 401 from one of these is their answer. A retry would count as a second failed sign-in. */
const signInRoutes = ["/login", "/passkeys/login", "/refresh"];

/** Makes the page's one client, and loads `me`. On a server it does nothing, and stays `loading`. */
export function createClient({
	baseUrl = "",
	clientAlias = "",
}: ClientOptions = {}): AuthClient {
	const inBrowser = typeof document !== "undefined";
	const transport = new Transport(baseUrl);
	const session = new Session(transport);

	const query = (values: Record<string, string>) => {
		const given = Object.entries({ ...values, clientAlias }).filter(
			([, value]) => value,
		);
		return given.length > 0 ? `?${new URLSearchParams(given)}` : "";
	};
	const link = (
		path: string,
		returnTo = inBrowser ? here(transport) : "",
		provider = "",
	) => transport.address(path + query({ return_to: returnTo, provider }));

	const send = (request: Request) => {
		if (!transport.isOurs(request)) return fetch(request);
		const { pathname } = new URL(request.url);
		const signsIn = signInRoutes.some(
			(path) => pathname === transport.url(path).pathname,
		);
		return signsIn ? transport.send(request) : session.send(request);
	};
	const api: Call = (method, path, body) =>
		transport.call(method, path, body, send);
	const signIn = async (path: string, body: object) => {
		await api("POST", path + query({}), { ...body, cookie: true });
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
			await transport.call("POST", "/logout").catch((error: AuthError) => {
				if (error.status !== 401) throw error; // With a 401 it had ended already.
			});
			session.end();
		},
		loginUrl: (returnTo, provider) => link("/login", returnTo, provider),
		logoutUrl: (returnTo) => link("/logout", returnTo),
		passkeys: passkeys(api, signIn),
		close: () => session.close(),
	};
}

/** This page's address. At Gatehouse's origin a path will do, and needs no entry in allowed_origins. */
function here(transport: Transport): string {
	const { origin, href } = location;
	return origin === transport.url("").origin ? href.slice(origin.length) : href;
}
