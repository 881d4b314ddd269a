import assert from "node:assert/strict";
import { test } from "node:test";
import { ada, json, me, origin, refuse, settle, world } from "./world.js";

// e2e/client makes each call to the real server. These are about what the client adds to a call.
const answer = (body) => () => json(200, body);
const lastUrl = (w) => w.requests.at(-1).url.slice(`${origin}/api/auth`.length);

test("an id stays within its segment of the path", async (t) => {
	const w = world(t, { "DELETE /api/auth/keys/..%2Fme%3Fa%23": answer({}) });
	await (await w.open()).keys.revoke("../me?a#");
	assert.equal(lastUrl(w), "/keys/..%2Fme%3Fa%23");
});

test("a list sends only the paging that is given, and returns the cursor", async (t) => {
	const page = { invitations: [], next: "c" };
	const w = world(t, { "GET /api/auth/invitations": answer(page) });
	const { list } = (await w.open({ clientAlias: "shop" })).invitations;
	assert.deepEqual(await list(), page);
	assert.equal(lastUrl(w), "/invitations");
	await list({ group: "red", q: "a&b", limit: 5, cursor: undefined });
	assert.equal(lastUrl(w), "/invitations?group=red&q=a%26b&limit=5");
});

test("signing up goes through the chosen client", async (t) => {
	const w = world(t, { "POST /api/auth/register": answer({}) });
	const auth = await w.open({ clientAlias: "shop" });
	await auth.account.register({ email: ada.email, password: "secret" });
	assert.equal(lastUrl(w), "/register?clientAlias=shop");
});

test("a sign-in link carries its options", async (t) => {
	const { loginUrl } = await world(t).open();
	assert.equal(
		loginUrl("/a", "google", { fresh: true, sso: false, loginHint: "a@b" }),
		"/api/auth/login?return_to=%2Fa&provider=google&fresh=1&login_hint=a%40b",
	);
	assert.equal(
		loginUrl("", undefined, { sso: true, idpHint: "staff" }),
		"/api/auth/login?sso=1&kc_idp_hint=staff",
	);
});

test("the state has a change by the time that its call resolves", async (t) => {
	const group = { slug: "red" };
	const w = world(t, { "POST /api/auth/groups": answer({ group }) });
	const auth = await w.open();
	w.routes["GET /api/auth/me"] = me({ ...ada, groups: [group] });
	assert.deepEqual(await auth.groups.create({ name: "Red" }), group);
	assert.deepEqual(auth.state.user.groups, [group]);
});

test("deleting the account signs every tab out, unless it is refused", async (t) => {
	const w = world(t, {
		"DELETE /api/auth/me": refuse(403, "recent_sign_in_required"),
	});
	const tabs = [await w.open(), await w.open()];
	const statuses = () => tabs.map((tab) => tab.state.status);
	await assert.rejects(tabs[0].account.remove(), {
		code: "recent_sign_in_required",
	});
	assert.deepEqual(statuses(), ["signed-in", "signed-in"]);
	w.routes["DELETE /api/auth/me"] = answer({});
	await tabs[0].account.remove();
	await settle();
	assert.deepEqual(statuses(), ["signed-out", "signed-out"]);
});

test("accepting an invitation asks for a cookie, and a 401 is not repeated", async (t) => {
	const accept = "POST /api/auth/invitations/accept";
	const w = world(t, { [accept]: refuse(401, "authentication_required") });
	const auth = await w.open();
	await assert.rejects(auth.invitations.accept({ code: "c" }), { status: 401 });
	assert.deepEqual(
		w.sent(accept).map(({ body }) => JSON.parse(body)),
		[{ code: "c", cookie: true }],
	);
});

test("the plans are a list in either style", async (t) => {
	const plans = [{ id: "free" }];
	const w = world(t);
	const auth = await w.open();
	for (const reply of [{ plans }, { success: true, data: plans }]) {
		w.routes["GET /api/auth/plans"] = answer(reply);
		assert.deepEqual(await auth.billing.plans(), plans);
	}
});
