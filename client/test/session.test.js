import assert from "node:assert/strict";
import { test } from "node:test";
import {
	ada,
	held,
	json,
	me,
	offline,
	refuse,
	settle,
	world,
} from "./world.js";

const ME = "GET /api/auth/me";
const REFRESH = "POST /api/auth/refresh";
const anonymous = refuse(401, "authentication_required");
const summary = ({ state }) => [state.status, state.error?.code];

test("a visitor is signed out, with no error and no refresh", async (t) => {
	const w = world(t, { [ME]: anonymous });
	const auth = await w.open();
	await w.pass(3600);
	assert.deepEqual(auth.state, {
		status: "signed-out",
		user: null,
		me: null,
		error: null,
	});
	assert.equal(w.refreshes(), 0);
});

for (const [lifetime, due] of [
	[300, 225],
	[14, 10.5],
	[8, 10],
	[0, 10],
	[90 * 86400, (2 ** 31 - 1) / 1000],
]) {
	test(`a lifetime of ${lifetime} s is refreshed after ${due} s, and then by the new one`, async (t) => {
		const w = world(t, {
			[ME]: me(ada, lifetime),
			[REFRESH]: () => json(200, { expires_in: 100 }),
		});
		assert.deepEqual((await w.open()).state.user, ada);
		for (const [seconds, refreshes] of [
			[due - 0.5, 0],
			[0.5, 1],
			[74, 1],
			[1, 2],
		]) {
			await w.pass(seconds);
			assert.equal(w.refreshes(), refreshes);
		}
	});
}

test("a return to the tab refreshes only with under 60 s left", async (t) => {
	const w = world(t, { [ME]: me(ada, 100) });
	await w.open();
	await w.pass(40);
	await w.show("visible");
	await w.pass(1);
	await w.show("hidden");
	assert.equal(w.refreshes(), 0);
	await w.show("visible");
	assert.equal(w.refreshes(), 1);
	assert.equal(w.sent(ME).length, 1);
});

test("a return to the tab notices a sign-out or sign-in by another page", async (t) => {
	const w = world(t);
	const auth = await w.open();
	w.cookies = "";
	w.routes[ME] = anonymous;
	await w.show("visible");
	assert.equal(auth.state.status, "signed-out");
	w.routes[ME] = me({ id: "bob" });
	await w.show("visible");
	assert.equal(auth.state.user.id, "bob");
});

for (const code of [
	"invalid_token",
	"account_locked",
	"authentication_required",
]) {
	test(`a refresh refused with ${code} signs out every tab of that Gatehouse`, async (t) => {
		const w = world(t, { "GET /other/api/auth/me": me(ada) });
		const tabs = [await w.open(), await w.open()];
		const elsewhere = await w.open({ baseUrl: "/other" });
		w.routes[REFRESH] = refuse(401, code);
		assert.equal(await tabs[0].refresh(), false);
		await settle();
		for (const tab of tabs)
			assert.deepEqual(summary(tab), ["signed-out", code]);
		assert.equal(elsewhere.state.status, "signed-in");
		await w.pass(3600);
		assert.equal(w.refreshes(), 1);
	});
}

for (const [code, failure] of Object.entries({
	network_error: offline,
	unavailable: refuse(503, "unavailable"),
	csrf_failed: refuse(403, "csrf_failed"),
	unexpected_reply: () => new Response("<h1>Welcome to the hotel</h1>"),
})) {
	test(`${code} signs no one out, and is tried again ever more slowly`, async (t) => {
		const w = world(t, { [REFRESH]: failure });
		const auth = await w.open();
		for (const [before, pause] of [225, 10, 20, 40, 60, 60].entries()) {
			await w.pass(pause - 1);
			assert.equal(w.refreshes(), before);
			await w.pass(1);
			assert.deepEqual(summary(auth), ["signed-in", code]);
		}
		w.routes[REFRESH] = () => json(200, { expires_in: 300 });
		await w.pass(60);
		assert.deepEqual(summary(auth), ["signed-in", undefined]);
	});

	test(`${code} leaves the sign-out undone`, async (t) => {
		const auth = await world(t, { "POST /api/auth/logout": failure }).open();
		await assert.rejects(auth.logout(), { code });
		assert.equal(auth.state.status, "signed-in");
	});
}

test("an outage at the start stays loading, and waits for Retry-After", async (t) => {
	const w = world(t, {
		[ME]: refuse(429, "rate_limited", { "Retry-After": "45" }),
	});
	const auth = await w.open();
	w.routes[ME] = me(ada);
	await w.pass(44);
	assert.deepEqual(summary(auth), ["loading", "rate_limited"]);
	await w.pass(1);
	assert.deepEqual(summary(auth), ["signed-in", undefined]);
});

test("another tenant's user is signed out, and told why", async (t) => {
	const auth = await world(t, { [ME]: refuse(403, "wrong_tenant") }).open();
	assert.deepEqual(summary(auth), ["signed-out", "wrong_tenant"]);
});

test("many tabs make one refresh between them", async (t) => {
	const w = world(t);
	for (let tab = 0; tab < 8; tab++) {
		await w.open();
		await w.pass(1);
	}
	await w.pass(217);
	for (const refreshes of [1, 2, 3]) {
		assert.equal(w.refreshes(), refreshes);
		await w.pass(225);
	}
});

test("a sign-in and a sign-out reach the other tabs", async (t) => {
	const w = world(t, { [ME]: anonymous });
	const [first, second] = [await w.open(), await w.open()];
	w.routes[ME] = me(ada);
	assert.deepEqual(
		(await first.login({ email: ada.email, password: "p" })).user,
		ada,
	);
	await settle();
	assert.deepEqual(second.state.user, ada);
	w.routes["POST /api/auth/logout"] = refuse(401, "invalid_token");
	await second.logout();
	await settle();
	assert.deepEqual(summary(first), ["signed-out", undefined]);
});

test("a sign-in whose cookie is dropped says so", async (t) => {
	const auth = await world(t, { [ME]: anonymous }).open();
	await assert.rejects(auth.login({ email: ada.email, password: "p" }), {
		code: "cookie_refused",
	});
});

test("a late refusal of the old session does not end the new one", async (t) => {
	const w = world(t, { [REFRESH]: held() });
	const auth = await w.open();
	auth.refresh();
	await auth.login({ email: ada.email, password: "p" });
	await w.routes[REFRESH].answer(refuse(401, "invalid_token"));
	assert.deepEqual(summary(auth), ["signed-in", undefined]);
	await w.pass(225);
	assert.equal(w.refreshes(), 2);
});

test("a late me undoes neither a newer one nor a sign-out", async (t) => {
	const w = world(t);
	const auth = await w.open();
	const slow = held();
	w.routes[ME] = slow;
	auth.reload();
	auth.reload();
	await settle();
	w.routes[ME] = me({ ...ada, name: "New" });
	await auth.reload();
	await slow.answer(me(ada));
	assert.equal(auth.state.user.name, "New");

	w.routes[ME] = slow;
	auth.reload();
	await auth.logout();
	await slow.answer(me(ada));
	await slow.answer(me(ada));
	assert.equal(auth.state.status, "signed-out");
});

test("a listener that throws disturbs no other, and one that left hears nothing", async (t) => {
	const w = world(t);
	const auth = await w.open();
	const heard = [];
	auth.subscribe(() => assert.fail("broken"));
	auth.subscribe((state) => heard.push(state.status));
	auth.subscribe(() => heard.push("gone"))();
	await auth.logout();
	assert.deepEqual(heard, ["signed-out"]);
	assert.equal(w.reported.length, 1);
});

test("a closed client sends nothing more", async (t) => {
	const w = world(t, { [REFRESH]: held() });
	const auth = await w.open();
	auth.refresh();
	await settle();
	auth.close();
	await w.routes[REFRESH].answer(() => json(200, { expires_in: 300 }));
	await w.pass(3600);
	await w.show("visible");
	assert.equal(w.refreshes(), 1);
});

test("envelopes are opened, and the first refresh tells the lifetime", async (t) => {
	const envelope = (data) => () => json(200, { success: true, data });
	const w = world(t, {
		[ME]: envelope({ user: ada }),
		[REFRESH]: envelope({ expiresIn: 100 }),
	});
	assert.deepEqual((await w.open()).state.user, ada);
	for (const [seconds, refreshes] of [
		[10, 1],
		[74, 1],
		[1, 2],
	]) {
		await w.pass(seconds);
		assert.equal(w.refreshes(), refreshes);
	}
});

test("an older load's 401 does not hide a sign-in in another tab", async (t) => {
	const w = world(t, { [ME]: anonymous });
	const auth = await w.open();
	const slow = held();
	w.routes[ME] = slow;
	const outcomes = [auth.reload(), auth.reload()];
	await settle();
	await slow.answer(anonymous);
	await slow.answer(me(ada));
	for (const state of await Promise.all(outcomes))
		assert.deepEqual(state.user, ada);
});
