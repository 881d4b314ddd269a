import { type Page, type Paging, query, route } from "./address.js";
import type { Session } from "./session.js";
import type { Call } from "./transport.js";
import type { Group, GroupKey, Member } from "./types.js";

/** `group` is an id or a slug. The fields `tenant` and `from` are for system admins. */
export interface Groups {
	/** One's own groups; for a system admin, all. */
	list(paging?: Paging): Promise<Page<"groups", Group>>;
	get(group: string): Promise<Group>;
	/** With `group_creation: users`, anyone may, and becomes its admin. The slug follows from the name by default. */
	create(fields: {
		name?: string;
		slug?: string;
		tenant?: string;
		from?: string[];
	}): Promise<Group>;
	update(
		group: string,
		change: { name?: string; from?: string[] },
	): Promise<Group>;
	remove(group: string): Promise<void>;
	members(group: string, paging?: Paging): Promise<Page<"members", Member>>;
	/** Adds a member, or changes their role. */
	setMember(
		group: string,
		userId: string,
		role: Member["role"],
	): Promise<Member>;
	/** With one's own id, it leaves the group. */
	removeMember(group: string, userId: string): Promise<void>;
	apiKey(group: string): Promise<GroupKey>;
	/** Replaces the key before, which works for `grace_seconds` more. `key` is not shown again. */
	createApiKey(
		group: string,
		options?: { grace_seconds?: number; expires_at?: Date | string },
	): Promise<{ key: string; api_key: GroupKey }>;
	removeApiKey(group: string): Promise<void>;
}

type One = { group: Group };

export function groups(call: Call, session: Session): Groups {
	// `me` lists one's groups.
	const change: Call = (method, path, body) =>
		session.loadAfter(call(method, path, body));
	const one = (group: string) => route`/groups/${group}`;
	const member = (group: string, userId: string) =>
		route`/groups/${group}/members/${userId}`;
	const key = (group: string) => route`/groups/${group}/api-key`;

	return {
		list: (paging) => call("GET", `/groups${query(paging)}`),
		get: async (group) => (await call<One>("GET", one(group))).group,
		create: async (fields) =>
			(await change<One>("POST", "/groups", fields)).group,
		update: async (group, fields) =>
			(await change<One>("PATCH", one(group), fields)).group,
		async remove(group) {
			await change("DELETE", one(group));
		},
		members: (group, paging) =>
			call("GET", `${one(group)}/members${query(paging)}`),
		setMember: async (group, userId, role) =>
			(await change<{ member: Member }>("PUT", member(group, userId), { role }))
				.member,
		async removeMember(group, userId) {
			await change("DELETE", member(group, userId));
		},
		apiKey: async (group) =>
			(await call<{ api_key: GroupKey }>("GET", key(group))).api_key,
		createApiKey: (group, options) => call("POST", key(group), options),
		async removeApiKey(group) {
			await call("DELETE", key(group));
		},
	};
}
