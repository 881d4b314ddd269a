import { type Account, account } from "./account.js";
import { query, route } from "./address.js";
import { type Billing, billing } from "./billing.js";
import { AuthError } from "./error.js";
import { type Groups, groups } from "./groups.js";
import { type Invitations, invitations } from "./invitations.js";
import { type Passkeys, passkeys } from "./passkeys.js";
import { type Security, security } from "./security.js";
import { Session } from "./session.js";
import type { AuthState } from "./state.js";
import { type Call, type SignIn, Transport } from "./transport.js";
import type { ClientAlias, LaunchToken, Me, SiteConfig } from "./types.js";

export type { Account, Profile, Registration } from "./account.js";
export type { Page, Paging } from "./address.js";
export type { Billing } from "./billing.js";
export type { Groups } from "./groups.js";
export type { Invitations } from "./invitations.js";
export type { PasskeyLoginOptions, Passkeys } from "./passkeys.js";
export type { Grants, Keys, Links, Sessions, Totp } from "./security.js";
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

export interface LoginUrlOptions {
	/** Asks someone who is signed in to sign in again, as `recent_sign_in_required` demands. */
	fresh?: boolean;
	/** Skips Gatehouse's own page, and goes to the method's provider. */
	sso?: boolean;
	/** The email or username that the provider's form starts with. */
	loginHint?: string;
	/** The identity provider that Keycloak goes on to. */
	idpHint?: string;
}

/** Its functions need no `this`, so they can be passed around. */
export interface AuthClient extends Security {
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
	loginUrl(
		returnTo?: string,
		provider?: string,
		options?: LoginUrlOptions,
	): string;
	/** Where a link leads to sign out, at the provider too. It returns to this page by default. */
	logoutUrl(returnTo?: string): string;
	readonly passkeys: Passkeys;
	readonly account: Account;
	readonly groups: Groups;
	readonly invitations: Invitations;
	readonly billing: Billing;
	/** What `clientAlias` can be. */
	clientAliases(): Promise<ClientAlias[]>;
	/** Makes a token that acts for this session under one path, for 300 seconds by default. */
	launchToken(request: {
		path_prefix: string;
		ttl_seconds?: number;
	}): Promise<LaunchToken>;
	/** For a system admin: a link that resets a user's password, to pass on by hand. */
	resetLink(userId: string): Promise<string>;
	/** Stops the timer, and stops listening to the page and the other tabs. */
	close(): void;
}

/** A 401 from one of these is their answer. A retry would count as a second failed sign-in. */
const signInRoutes = [
	"/login",
	"/passkeys/login",
	"/invitations/accept",
	"/refresh",
];

/** Makes the page's one client, and loads `me`. On a server it does nothing, and stays `loading`. */
export function createClient({
	baseUrl = "",
	clientAlias = "",
}: ClientOptions = {}): AuthClient {
	const inBrowser = typeof document !== "undefined";
	const transport = new Transport(baseUrl);
	const session = new Session(transport);

	const link = (
		path: string,
		returnTo = inBrowser ? here(transport) : "",
		more = {},
	) =>
		transport.address(
			path + query({ return_to: returnTo, ...more, clientAlias }),
		);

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
	const throughClient: Call = (method, path, body) =>
		api(method, path + query({ clientAlias }), body);
	const signIn: SignIn = async (path, body) => {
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
			await transport.call("POST", "/logout").catch((error: AuthError) => {
				if (error.status !== 401) throw error; // With a 401 it had ended already.
			});
			session.end();
		},
		loginUrl: (returnTo, provider, { fresh, sso, loginHint, idpHint } = {}) =>
			link("/login", returnTo, {
				provider,
				fresh: fresh && 1,
				sso: sso && 1,
				login_hint: loginHint,
				kc_idp_hint: idpHint,
			}),
		logoutUrl: (returnTo) => link("/logout", returnTo),
		passkeys: passkeys(api, signIn),
		...security(api, session),
		account: account(api, throughClient, session),
		groups: groups(api, session),
		invitations: invitations(api, signIn),
		billing: billing(api),
		clientAliases: async () =>
			(await api<{ clients: ClientAlias[] }>("GET", "/client-aliases")).clients,
		launchToken: (request) => api("POST", "/launch-tokens", request),
		resetLink: async (userId) =>
			(await api<{ link: string }>("POST", route`/users/${userId}/reset-link`))
				.link,
		close: () => session.close(),
	};
}

/** This page's address. At Gatehouse's origin a path will do, and needs no entry in allowed_origins. */
function here(transport: Transport): string {
	const { origin, href } = location;
	return origin === transport.url("").origin ? href.slice(origin.length) : href;
}
