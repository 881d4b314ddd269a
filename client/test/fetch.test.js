import assert from "node:assert/strict";
import { test } from "node:test";
import { AuthError } from "../dist/index.js";
import {
	held,
	json,
	me,
	offline,
	origin,
	refuse,
	settle,
	world,
} from "./world.js";

const REFRESH = "POST /api/auth/refresh";
const notes = `${origin}/notes`;
const ok = () => json(200, {});
const expired = refuse(401, "invalid_token");
const tokenOf = (request) => request.headers.get("X-CSRF-Token");

test("the CSRF header goes with unsafe methods, to our origin only", async (t) => {
	const w = world(t);
	const auth = await w.open();
	for (const [method, url, token] of [
		["POST", notes, "one"],
		["PUT", notes, "one"],
		["PATCH", notes, "one"],
		["DELETE", notes, "one"],
		["GET", notes, null],
		["POST", "https://other.example/notes", null],
		["POST", "https://app.example.other.example/notes", null],
		["POST", "https://app.example:8443/notes", null],
		["POST", "http://app.example/notes", null],
	]) {
		w.routes[`${method} /notes`] = ok;
		await auth.fetch(
			new Request(url, { method, headers: { "X-Mine": "kept" } }),
		);
		const sent = w.requests.at(-1);
		assert.equal(tokenOf(sent), token, `${method} ${url}`);
		assert.equal(sent.credentials, url === notes ? "include" : "same-origin");
		assert.equal(sent.headers.get("X-Mine"), "kept");
	}
	await auth.fetch(notes, { method: "POST", credentials: "omit" });
	assert.equal(tokenOf(w.requests.at(-1)), null);
	assert.equal(w.requests.at(-1).credentials, "omit");
});

test("the cookie's name is Gatehouse's to say, even after an outage, and the last such cookie counts", async (t) => {
	const w = world(t, { "GET /api/auth/config": offline, "POST /notes": ok });
	const auth = await w.open();
	w.routes["GET /api/auth/config"] = () => json(200, { csrf_cookie: "xsrf" });
	w.cookies = "xsrf=planted; csrf_token=apps; xsrf=ours; not_xsrf=no";
	await auth.fetch(notes, { method: "POST" });
	await auth.fetch(notes, { method: "POST" });
	assert.deepEqual(w.sent("POST /notes").map(tokenOf), ["ours", "ours"]);
	assert.equal(w.sent("GET /api/auth/config").length, 2);
});

test("parallel 401s, and a late one, share a refresh and are sent again whole", async (t) => {
	const app = held();
	const w = world(t, { "POST /notes": app, [REFRESH]: held() });
	const auth = await w.open();
	const calls = ["a", "b", "c"].map((body) =>
		auth.fetch(notes, { method: "POST", body }),
	);
	await settle();
	await app.answer(expired);
	await app.answer(expired);
	w.routes["POST /notes"] = ok;
	await w.routes[REFRESH].answer(() => json(200, { expires_in: 300 }));
	await app.answer(expired);
	assert.equal(w.refreshes(), 1);
	for (const call of calls) assert.equal((await call).status, 200);
	assert.equal(
		w
			.sent("POST /notes")
			.map((request) => request.body)
			.sort()
			.join(""),
		"aabbcc",
	);
});

for (const [name, refresh, sends, status] of [
	["succeeds", () => json(200, { expires_in: 300 }), 2, "signed-in"],
	["is refused", expired, 1, "signed-out"],
	["meets an outage", refuse(503, "unavailable"), 1, "signed-in"],
	["gets no reply", offline, 1, "signed-in"],
]) {
	test(`a lasting 401 whose refresh ${name} is returned, and leaves the user ${status}`, async (t) => {
		const w = world(t, { "GET /notes": expired, [REFRESH]: refresh });
		const auth = await w.open();
		assert.equal(
			(await (await auth.fetch(notes)).json()).error,
			"invalid_token",
		);
		assert.deepEqual(
			[w.sent("GET /notes").length, w.refreshes(), auth.state.status],
			[sends, 1, status],
		);
	});
}

test("nothing but our own 401 causes a refresh", async (t) => {
	const w = world(t, {
		"GET /theirs": expired,
		"GET /down": refuse(503, "unavailable"),
		"GET /lost": offline,
		"GET /notes": expired,
	});
	const auth = await w.open();
	assert.equal((await auth.fetch("https://other.example/theirs")).status, 401);
	assert.equal((await auth.fetch(`${origin}/down`)).status, 503);
	await assert.rejects(auth.fetch(`${origin}/lost`), TypeError);
	assert.equal(auth.state.status, "signed-in");
	await auth.logout();
	assert.equal((await auth.fetch(notes)).status, 401);
	assert.equal(w.refreshes(), 0);
});

for (const finder of ["this tab", "another tab"]) {
	test(`a request is not repeated as another user, whom ${finder} found`, async (t) => {
		const w = world(t, { "POST /notes": held() });
		const auth = await w.open();
		const call = auth.fetch(notes, { method: "POST" });
		w.routes["GET /api/auth/me"] = me({ id: "bob" });
		await (finder === "this tab" ? auth.reload() : w.open());
		await w.routes["POST /notes"].answer(expired);
		assert.equal(w.sent("POST /notes").length, 1);
		assert.equal((await call).status, 401);
		assert.equal(auth.state.user.id, "bob");
	});
}

test("a wrong password is sent once, and ends no session", async (t) => {
	const w = world(t, {
		"POST /api/auth/login": refuse(401, "invalid_credentials"),
	});
	const auth = await w.open({ clientAlias: "partners" });
	await assert.rejects(auth.login({ email: "e", password: "p" }), {
		status: 401,
		code: "invalid_credentials",
	});
	const [sent, ...more] = w.sent("POST /api/auth/login");
	assert.equal(sent.url, `${origin}/api/auth/login?clientAlias=partners`);
	assert.deepEqual(JSON.parse(sent.body), {
		email: "e",
		password: "p",
		cookie: true,
	});
	assert.deepEqual(
		[more.length, w.refreshes(), auth.state.status],
		[0, 0, "signed-in"],
	);
});

test("a refusal keeps its details", async (t) => {
	const refusal = {
		error: "invalid_request",
		message: "Too long.",
		field: "name",
	};
	const auth = await world(t, {
		"PATCH /api/auth/me": () => json(400, refusal),
	}).open();
	const error = await auth
		.api("patch", "/me", { name: "x" })
		.catch((error) => error);
	assert.ok(error instanceof AuthError);
	assert.deepEqual(
		[error.status, error.code, error.message, error.details],
		[400, refusal.error, refusal.message, refusal],
	);
});

test("links return to this page, by its whole address from another origin", async (t) => {
	const w = world(t, { "GET /gate/api/auth/me": me({ id: "ada" }) });
	const near = await w.open();
	assert.equal(
		near.loginUrl(),
		"/api/auth/login?return_to=%2Fpage%3Fa%3D1%23top",
	);
	assert.equal(
		near.loginUrl("/hi", "google"),
		"/api/auth/login?return_to=%2Fhi&provider=google",
	);
	assert.equal(near.logoutUrl("/bye"), "/api/auth/logout?return_to=%2Fbye");
	const far = await w.open({
		baseUrl: "https://auth.example/gate/",
		clientAlias: "a",
	});
	assert.equal(
		far.loginUrl(),
		`https://auth.example/gate/api/auth/login?return_to=${encodeURIComponent(location.href)}&clientAlias=a`,
	);
});
