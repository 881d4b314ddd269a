import { route } from "./address.js";
import type { Call, SignIn } from "./transport.js";
import type { Me, Passkey } from "./types.js";

export interface PasskeyLoginOptions {
	/** Waits for a choice from the autofill of a field with `autocomplete="username webauthn"`. */
	autofill?: boolean;
	signal?: AbortSignal;
}

/** Where the browser itself refuses, as when the person cancels, these reject with its DOMException. */
export interface Passkeys {
	/** Whether this browser has passkeys; with `autofill`, whether it offers them in fields. */
	supported(options?: { autofill?: boolean }): Promise<boolean>;
	/** Adds a passkey to the account. It needs a sign-in from the last 10 minutes. */
	register(name?: string): Promise<Passkey>;
	login(options?: PasskeyLoginOptions): Promise<Me>;
	list(): Promise<Passkey[]>;
	rename(id: string, name: string): Promise<Passkey>;
	remove(id: string): Promise<void>;
}

/** WebAuthn's options, with the binary fields that Gatehouse sends in base64url. */
type Encoded<T, Binary> = { publicKey: Omit<T, keyof Binary> & Binary };
type RequestOptions = Encoded<
	PublicKeyCredentialRequestOptions,
	{ challenge: string }
>;
type CreationOptions = Encoded<
	PublicKeyCredentialCreationOptions,
	{
		challenge: string;
		user: PublicKeyCredentialUserEntityJSON;
		excludeCredentials?: { type: "public-key"; id: string }[];
	}
>;
type One = { passkey: Passkey };

export function passkeys(call: Call, signIn: SignIn): Passkeys {
	// A browser runs one ceremony at a time, so each ends the one before.
	let ceremony: AbortController | undefined;
	const nextCeremony = (outer?: AbortSignal): AbortSignal => {
		ceremony?.abort();
		ceremony = new AbortController();
		return outer ? AbortSignal.any([outer, ceremony.signal]) : ceremony.signal;
	};
	const one = (id: string) => route`/passkeys/${id}`;

	async function assertion(
		autofill: boolean,
		signal: AbortSignal,
	): Promise<Credential | null> {
		for (;;) {
			signal.throwIfAborted();
			const { publicKey } = await call<RequestOptions>(
				"POST",
				"/passkeys/login/options",
				{},
			);
			// Autofill waits for ever, and a challenge does not.
			const stale = new AbortController();
			const timer =
				autofill && publicKey.timeout
					? setTimeout(() => stale.abort(), publicKey.timeout * 0.8)
					: undefined;
			try {
				return await navigator.credentials.get({
					publicKey: {
						...publicKey,
						challenge: decode(publicKey.challenge),
					},
					mediation: autofill ? "conditional" : "optional",
					signal: AbortSignal.any([signal, stale.signal]),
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
			return (
				!autofill ||
				((await PublicKeyCredential.isConditionalMediationAvailable?.()) ??
					false)
			);
		},
		async register(name = "") {
			const signal = nextCeremony();
			const { publicKey: json } = await call<CreationOptions>(
				"POST",
				"/passkeys/register/options",
				{},
			);
			const publicKey = {
				...json,
				challenge: decode(json.challenge),
				user: { ...json.user, id: decode(json.user.id) },
				excludeCredentials: (json.excludeCredentials ?? []).map((known) => ({
					...known,
					id: decode(known.id),
				})),
			};
			const credential = await navigator.credentials.create({
				publicKey,
				signal,
			});
			return (
				await call<One>("POST", "/passkeys/register", {
					...toJSON(credential),
					name,
				})
			).passkey;
		},
		async login({ autofill = false, signal } = {}) {
			return signIn(
				"/passkeys/login",
				toJSON(await assertion(autofill, nextCeremony(signal))),
			);
		},
		list: async () =>
			(await call<{ passkeys: Passkey[] }>("GET", "/passkeys")).passkeys,
		rename: async (id, name) =>
			(await call<One>("PATCH", one(id), { name })).passkey,
		async remove(id) {
			await call("DELETE", one(id));
		},
	};
}

// Browsers have had these conversions only since 2025, and password managers' credentials may lack them.

function toJSON(credential: Credential | null): object {
	if (!credential)
		throw new DOMException("No passkey was used.", "NotAllowedError");
	const { id, type, response } = credential as PublicKeyCredential;
	const parts = response as Partial<
		AuthenticatorAttestationResponse & AuthenticatorAssertionResponse
	>;
	const json: Record<string, unknown> = { transports: parts.getTransports?.() };
	for (const name of [
		"clientDataJSON",
		"attestationObject",
		"authenticatorData",
		"signature",
		"userHandle",
	] as const) {
		if (parts[name]) json[name] = encode(parts[name]);
	}
	return { id, rawId: id, type, response: json };
}

function decode(text: string): Uint8Array<ArrayBuffer> {
	return Uint8Array.from(
		atob(text.replaceAll("-", "+").replaceAll("_", "/")),
		(c) => c.charCodeAt(0),
	);
}

function encode(bytes: ArrayBuffer): string {
	const text = btoa(String.fromCharCode(...new Uint8Array(bytes)));
	return text.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}
