/** A refusal by Gatehouse, or a failure to get its answer. */
export class AuthError extends Error {
	override readonly name = "AuthError";

	constructor(
		/** The HTTP status, or 0 if there was no reply. */
		readonly status: number,
		/** One of the API's codes, or `network_error`, `unexpected_reply` or `cookie_refused`. */
		readonly code: string,
		message: string,
		/** The whole refusal, which may have `field`, `required_plan` and the like. */
		readonly details: Readonly<Record<string, unknown>> = {},
		/** The seconds to wait before trying again, or 0 if the reply named none. */
		readonly retryAfter = 0,
	) {
		super(message);
	}
}
