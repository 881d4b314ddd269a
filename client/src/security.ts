// The ways into one's own account, other than the password and passkeys.
import { type Page, type Paging, query, route } from "./address.js";
import type { Session } from "./session.js";
import type { Call } from "./transport.js";
import type {
	Grant,
	Link,
	NewPersonalKey,
	PersonalKey,
	SessionInfo,
	TotpEnrolment,
	TotpStatus,
} from "./types.js";

export interface Sessions {
	list(paging?: Paging): Promise<Page<"sessions", SessionInfo>>;
	/** Ending the current one signs out. */
	revoke(id: string): Promise<void>;
	revokeOthers(): Promise<void>;
}

/** The second factor. `enrol` and `remove` need a recent sign-in. */
export interface Totp {
	status(): Promise<TotpStatus>;
	enrol(): Promise<TotpEnrolment>;
	/** Turns it on with its first code, and returns the recovery codes, which are not shown again. */
	confirm(code: string): Promise<string[]>;
	remove(): Promise<void>;
}

/** The providers that one can sign in with. They are linked at /auth/account/security. */
export interface Links {
	list(): Promise<Link[]>;
	/** It needs a recent sign-in, and another way in. */
	remove(provider: string): Promise<void>;
}

/** Personal keys, which need the setting `personal_keys`. */
export interface Keys {
	list(): Promise<PersonalKey[]>;
	/** It needs a recent sign-in. */
	create(key: {
		name: string;
		expires_at?: Date | string;
		read_only?: boolean;
		path_prefix?: string;
	}): Promise<NewPersonalKey>;
	revoke(id: string): Promise<void>;
}

/** The OAuth clients that one has let in. It needs a rule with `oauth`. */
export interface Grants {
	list(): Promise<Grant[]>;
	revoke(id: string): Promise<void>;
}

export interface Security {
	readonly sessions: Sessions;
	readonly totp: Totp;
	readonly links: Links;
	readonly keys: Keys;
	readonly grants: Grants;
}

export function security(call: Call, session: Session): Security {
	const remove = async (path: string) => {
		await call("DELETE", path);
	};
	return {
		sessions: {
			list: (paging) => call("GET", `/sessions${query(paging)}`),
			revoke: (id) => session.loadAfter(remove(route`/sessions/${id}`)),
			revokeOthers: () => remove("/sessions"),
		},
		totp: {
			status: () => call("GET", "/totp"),
			enrol: () => call("POST", "/totp"),
			confirm: async (code) =>
				(
					await call<{ recovery_codes: string[] }>("POST", "/totp/confirm", {
						code,
					})
				).recovery_codes,
			remove: () => remove("/totp"),
		},
		links: {
			list: async () => (await call<{ links: Link[] }>("GET", "/links")).links,
			remove: (provider) => remove(route`/links/${provider}`),
		},
		keys: {
			list: async () =>
				(await call<{ keys: PersonalKey[] }>("GET", "/keys")).keys,
			create: (key) => call("POST", "/keys", key),
			revoke: (id) => remove(route`/keys/${id}`),
		},
		grants: {
			list: async () =>
				(await call<{ grants: Grant[] }>("GET", "/grants")).grants,
			revoke: (id) => remove(route`/grants/${id}`),
		},
	};
}
