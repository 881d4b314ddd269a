import type { Profile } from "./account.js";
import { type Page, type Paging, query, route } from "./address.js";
import type { Call, SignIn } from "./transport.js";
import type { Invitation, Me, Member, SentInvitation } from "./types.js";

/** All but `accept` are for a group's admin, or a system admin. `group` is an id or a slug. */
export interface Invitations {
	/** A group's admin must name one of their groups, and cannot give a `role`. */
	create(invitation: {
		email: string;
		group?: string;
		group_role?: Member["role"];
		role?: string;
		tenant?: string;
	}): Promise<SentInvitation>;
	list(
		filter?: Paging & { group?: string },
	): Promise<Page<"invitations", Invitation>>;
	/** Sends it again, with a new link. */
	resend(id: string): Promise<SentInvitation>;
	revoke(id: string): Promise<void>;
	/** Takes the `code` in the link. Someone who is signed in needs no more; a new user gives a password, and is signed in. */
	accept(answer: Profile & { code: string; password?: string }): Promise<Me>;
}

export function invitations(call: Call, signIn: SignIn): Invitations {
	return {
		create: (invitation) => call("POST", "/invitations", invitation),
		list: (filter) => call("GET", `/invitations${query(filter)}`),
		resend: (id) => call("POST", route`/invitations/${id}/resend`),
		async revoke(id) {
			await call("DELETE", route`/invitations/${id}`);
		},
		accept: (answer) => signIn("/invitations/accept", answer),
	};
}
