import type { Session } from "./session.js";
import type { Call } from "./transport.js";
import type { User, UserNotice } from "./types.js";

/** What users may say about themselves. */
export type Profile = Partial<
	Pick<
		User,
		| "name"
		| "first_name"
		| "last_name"
		| "preferred_username"
		| "phone_number"
		| "country"
		| "city"
		| "address"
		| "zip_code"
		| "avatar"
	>
>;

interface MailRequest {
	email: string;
	/** Where the mailed link leads in the end: a local path or an allowed origin. */
	return_to?: string;
}

export interface Registration extends MailRequest, Profile {
	password: string;
	/** From `requestVerification`. The account is then confirmed at once. */
	code?: string;
	/** From the link printed at start-up. It makes the first admin. */
	setup_code?: string;
}

/** What to tell the person. */
type Message = { message: string };

export interface Account {
	/** Makes an account. It does not sign in. */
	register(registration: Registration): Promise<UserNotice>;
	/** Mails a code for `confirmEmail` or `register`. */
	requestVerification(request: MailRequest): Promise<Message>;
	confirmEmail(request: { email: string; code: string }): Promise<UserNotice>;
	/** Mails a code for `resetPassword`. */
	requestPasswordReset(request: MailRequest): Promise<Message>;
	resetPassword(request: {
		email: string;
		code: string;
		password: string;
	}): Promise<Message>;
	/** Also ends the other sessions. `totp` is for a user who has an OTP in Keycloak. */
	changePassword(request: {
		current_password: string;
		new_password: string;
		totp?: string;
		remove_passkeys?: boolean;
	}): Promise<Message>;
	/** A new email needs a recent sign-in, and takes effect after `confirmEmail`. */
	update(change: Profile & { email?: string }): Promise<UserNotice>;
	/** Deletes the account, and signs out. It needs a recent sign-in. */
	remove(): Promise<void>;
}

/** `throughClient` is for the routes that take the `clientAlias`. */
export function account(
	call: Call,
	throughClient: Call,
	session: Session,
): Account {
	return {
		register: (registration) =>
			throughClient("POST", "/register", registration),
		requestVerification: (request) =>
			throughClient("POST", "/verification-mail", request),
		confirmEmail: (request) =>
			session.loadAfter(throughClient("POST", "/confirm-email", request)),
		requestPasswordReset: (request) =>
			throughClient("POST", "/request-password-reset", request),
		resetPassword: (request) =>
			session.loadAfter(throughClient("POST", "/reset-password", request)),
		changePassword: (request) => call("POST", "/change-password", request),
		update: (change) => session.loadAfter(call("PATCH", "/me", change)),
		async remove() {
			await call("DELETE", "/me");
			session.end();
		},
	};
}
