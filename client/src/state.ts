import type { AuthError } from "./error.js";
import type { Me, User } from "./types.js";

/** Who is signed in. Each change makes a new object. */
export type AuthState = Readonly<
	(
		| { status: "loading" | "signed-out"; user: null; me: null }
		| { status: "signed-in"; user: User; me: Me }
	) & {
		/** Why the session ended, or why it cannot be loaded or refreshed for now. */
		error: AuthError | null;
	}
>;

export const loading: AuthState = {
	status: "loading",
	user: null,
	me: null,
	error: null,
};
