import { AuthError } from "./error.js";
import { type AuthState, loading } from "./state.js";
import type { Transport } from "./transport.js";
import type { Me } from "./types.js";

// In milliseconds.
const soonestRefresh = 10_000;
const nearlyExpired = 60_000;
const longestPause = 60_000;
/** setTimeout fires at once for anything longer. */
const longestTimer = 2 ** 31 - 1;

/** What one tab tells the others. */
type News =
	| { type: "signed-in"; id: string }
	| { type: "refreshed"; seconds: number }
	| {
			type: "signed-out";
			refusal?: { status: number; code: string; message: string };
	  };

/** Follows the cookie's session: loads it, keeps it fresh, and shares its end with the other tabs. */
export class Session {
	state = loading;
	readonly #transport: Transport;
	readonly #listeners = new Set<(state: AuthState) => void>();
	#channel: BroadcastChannel | undefined;
	#timer: ReturnType<typeof setTimeout> | undefined;
	#closed = false;

	/** Counts sign-ins and sign-outs. A reply to a request from an earlier epoch says nothing about this one. */
	#epoch = 0;
	#loads = 0;
	#lastLoad: Promise<AuthState> | undefined;
	#refreshes = 0;
	#refreshing: Promise<boolean> | undefined;
	#failures = 0;
	/** By the wall clock, which goes on while the machine sleeps. */
	#expiry = 0;
	/** The CSRF cookie at the last load. Each session has its own. */
	#token: string | undefined;

	constructor(transport: Transport) {
		this.#transport = transport;
	}

	start(): Promise<AuthState> {
		this.#channel = new BroadcastChannel(
			`gatehouse ${this.#transport.url("")}`,
		);
		this.#channel.onmessage = (event) => this.#hear(event.data);
		document.addEventListener("visibilitychange", this.#onReturn);
		return this.load();
	}

	close(): void {
		this.#closed = true;
		clearTimeout(this.#timer);
		if (!this.#channel) return;
		this.#channel.close();
		this.#channel = undefined;
		document.removeEventListener("visibilitychange", this.#onReturn);
	}

	subscribe(listener: (state: AuthState) => void): () => void {
		this.#listeners.add(listener);
		return () => void this.#listeners.delete(listener);
	}

	/** Never rejects: a failure is in the state, and is tried again. */
	load(): Promise<AuthState> {
		this.#lastLoad = this.#loadOnce(++this.#loads);
		return this.#lastLoad;
	}

	async #loadOnce(turn: number): Promise<AuthState> {
		const epoch = this.#epoch;
		const [reply] = await Promise.all([
			this.#transport.call<Me>("GET", "/me").catch((error: AuthError) => error),
			this.#transport.learnCookieName(),
		]);
		// The cookies may have changed in between, so only the last load counts.
		if (turn !== this.#loads) return this.#lastLoad ?? this.state;
		if (epoch !== this.#epoch) return this.state;
		if (!(reply instanceof AuthError)) this.#enter(reply);
		else if (reply.status === 401 || reply.code === "wrong_tenant")
			this.end(reply);
		else this.#retry(reply, () => this.load());
		return this.state;
	}

	/** Waits for a call that may change `me`, and then loads that again. */
	async loadAfter<T>(change: Promise<T>): Promise<T> {
		const reply = await change;
		await this.load();
		return reply;
	}

	/** Takes up the session whose cookies have just been set. */
	async begin(): Promise<Me> {
		this.#nextEpoch();
		const { me, status, error } = await this.load();
		if (status === "signed-in" && !error) return me;
		const message = "The browser did not keep the session's cookie.";
		throw error ?? new AuthError(401, "cookie_refused", message);
	}

	/** Signs out here, and in the other tabs. */
	end(reason?: AuthError): void {
		// To a visitor who was never signed in, having no cookie is not an error.
		const error =
			reason && (this.state.user || !isAnonymous(reason)) ? reason : null;
		if (this.state.status !== "signed-out") {
			const refusal = error && {
				status: error.status,
				code: error.code,
				message: error.message,
			};
			this.#tell({ type: "signed-out", ...(refusal && { refusal }) });
		}
		this.#leave(error);
	}

	/** Resolves to whether it succeeded. Callers at the same time share one request. */
	refresh(): Promise<boolean> {
		this.#refreshing ??= this.#refreshOnce();
		return this.#refreshing;
	}

	async #refreshOnce(): Promise<boolean> {
		const epoch = this.#epoch;
		const reply = await this.#transport
			.call<{ expires_in?: number; expiresIn?: number }>("POST", "/refresh")
			.catch((error: AuthError) => error);
		if (epoch !== this.#epoch) return false;
		this.#refreshing = undefined;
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
	readonly send = async (request: Request): Promise<Response> => {
		const epoch = this.#epoch;
		const refreshes = this.#refreshes;
		const response = await this.#transport.send(request.clone());
		if (response.status !== 401 || this.state.status === "signed-out")
			return response;
		// A slow 401 may arrive after the refresh that answers it. None is repeated as another user.
		const fresh =
			epoch === this.#epoch &&
			(refreshes !== this.#refreshes || (await this.refresh()));
		return fresh && epoch === this.#epoch
			? this.#transport.send(request)
			: response;
	};

	#enter(me: Me): void {
		const before = this.state.user;
		if (before?.id !== me.user.id) {
			if (before) this.#nextEpoch();
			this.#tell({ type: "signed-in", id: me.user.id });
		}
		this.#token = this.#transport.csrfToken();
		// An envelope has no expires_in. The first refresh then tells it.
		this.#schedule(me.expires_in ?? 0, 0);
		this.#set({ status: "signed-in", user: me.user, me, error: null });
	}

	#leave(error: AuthError | null): void {
		this.#nextEpoch();
		this.#failures = 0;
		clearTimeout(this.#timer);
		if (
			this.state.status === "signed-out" &&
			this.state.error?.code === error?.code
		)
			return;
		this.#set({ status: "signed-out", user: null, me: null, error });
	}

	#nextEpoch(): void {
		this.#epoch++;
		this.#refreshing = undefined;
	}

	#renewed(seconds: number, delay: number): void {
		if (this.state.status !== "signed-in") {
			void this.load();
			return;
		}
		this.#schedule(seconds, delay);
		if (this.state.error) this.#set({ ...this.state, error: null });
	}

	#schedule(seconds: number, delay: number): void {
		this.#failures = 0;
		this.#expiry = Date.now() + seconds * 1000;
		this.#after(Math.max(soonestRefresh, seconds * 750) + delay, () =>
			this.refresh(),
		);
	}

	/** An outage signs no one out. */
	#retry(error: AuthError, again: () => unknown): void {
		const pause = Math.min(
			longestPause,
			soonestRefresh * 2 ** this.#failures++,
		);
		this.#after(Math.max(pause, error.retryAfter * 1000), again);
		this.#set({ ...this.state, error });
	}

	#after(delay: number, action: () => unknown): void {
		clearTimeout(this.#timer);
		if (!this.#closed)
			this.#timer = setTimeout(action, Math.min(delay, longestTimer));
	}

	readonly #onReturn = (): void => {
		if (document.visibilityState !== "visible") return;
		// A page without this client, such as Gatehouse's own, may have signed in or out.
		if (
			this.state.status !== "signed-in" ||
			this.#token !== this.#transport.csrfToken()
		) {
			void this.load();
		} else if (this.#expiry - Date.now() < nearlyExpired) {
			void this.refresh();
		}
	};

	#tell(news: News): void {
		this.#channel?.postMessage(news);
	}

	#hear(news: News): void {
		if (news.type === "signed-out") {
			if (this.state.status === "signed-out") return;
			const { refusal: r } = news;
			this.#leave(r ? new AuthError(r.status, r.code, r.message) : null);
		} else if (news.type === "refreshed") {
			// Waiting a little longer leaves the next refresh to the tab that made this one.
			this.#renewed(news.seconds, 1000 + Math.random() * 4000);
		} else if (news.id !== this.state.user?.id) {
			if (this.state.status !== "loading") this.#nextEpoch();
			void this.load();
		}
	}

	#set(state: AuthState): void {
		this.state = state;
		for (const listener of [...this.#listeners]) {
			try {
				listener(this.state);
			} catch (error) {
				reportError(error);
			}
		}
	}
}

function isAnonymous(error: AuthError): boolean {
	// The second is the envelope style's spelling.
	return (
		error.code === "authentication_required" ||
		error.code === "Authentication required"
	);
}
