import { AuthError } from "./error.js";
import type { Me, SiteConfig } from "./types.js";

/** Calls a route under /api/auth, and returns its JSON. */
export type Call = <T>(
	method: string,
	path: string,
	body?: unknown,
) => Promise<T>;

/** Posts to a route that sets the cookies, and takes up that session. */
export type SignIn = (path: string, body: object) => Promise<Me>;

type Send = (request: Request) => Promise<Response>;

const safeMethods = ["GET", "HEAD", "OPTIONS"];
/** Others wait for a refresh, so one that hangs must end. */
const timeout = 30_000;

/** Sends requests with the cookies and the CSRF header. It knows nothing of the session's state. */
export class Transport {
	readonly #baseUrl: string;
	#cookieName: string | undefined;
	#asking: Promise<unknown> | undefined;

	constructor(baseUrl: string) {
		this.#baseUrl = baseUrl.replace(/\/+$/, "");
	}

	/** The address of a route under /api/auth. It is relative if the base is. */
	address(path: string): string {
		return `${this.#baseUrl}/api/auth${path}`;
	}

	url(path: string): URL {
		return new URL(this.address(path), location.origin);
	}

	/** Whether a request goes to Gatehouse's origin, and may take the session along. */
	isOurs(request: Request): boolean {
		return (
			request.credentials !== "omit" &&
			new URL(request.url).origin === this.url("").origin
		);
	}

	/** Sends a request that isOurs. */
	readonly send: Send = async (request) => {
		const init: RequestInit = {
			credentials: "include",
			// Any init resets these two.
			referrer: request.referrer,
			referrerPolicy: request.referrerPolicy,
		};
		if (!safeMethods.includes(request.method)) {
			await this.learnCookieName();
			const token = this.csrfToken();
			if (token) {
				init.headers = new Headers(request.headers);
				init.headers.set("X-CSRF-Token", token);
				// A redirect would take the header along to any origin.
				if (this.url("").origin === location.origin) init.mode = "same-origin";
			}
		}
		return fetch(new Request(request, init));
	};

	/** Asks until it has been told once. Meanwhile the default name is used. */
	async learnCookieName(): Promise<void> {
		if (this.#cookieName) return;
		this.#asking ??= this.call<SiteConfig>("GET", "/config")
			.then((config) => {
				this.#cookieName = config.csrf_cookie;
			})
			.catch(() => {
				this.#asking = undefined;
			});
		await this.#asking;
	}

	/** The last cookie of that name, as Gatehouse reads it: one that a neighbouring host planted comes first. */
	csrfToken(): string | undefined {
		const prefix = `${this.#cookieName ?? "csrf_token"}=`;
		const pairs = document.cookie
			.split("; ")
			.filter((pair) => pair.startsWith(prefix));
		return pairs.at(-1)?.slice(prefix.length);
	}

	/** Rejects with an AuthError for anything but a JSON success. */
	async call<T>(
		method: string,
		path: string,
		body?: unknown,
		send = this.send,
	): Promise<T> {
		const request = new Request(this.url(path), {
			method: method.toUpperCase(),
			headers: body === undefined ? {} : { "Content-Type": "application/json" },
			body: body === undefined ? null : JSON.stringify(body),
			signal: AbortSignal.timeout(timeout),
		});
		const response = await send(request).catch((cause) => {
			const message = "Gatehouse could not be reached.";
			throw Object.assign(new AuthError(0, "network_error", message), {
				cause,
			});
		});
		const reply = await response.json().catch(() => null);
		// api_style may put the reply into an envelope.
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
				wait,
			);
		}
		const message = `${request.url} answered ${status}, but not as Gatehouse does.`;
		throw new AuthError(status, "unexpected_reply", message, {}, wait);
	}
}
