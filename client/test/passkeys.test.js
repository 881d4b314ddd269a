import assert from "node:assert/strict";
import { test } from "node:test";
import { json, settle, world } from "./world.js";

// Chromium runs the ceremonies themselves, in e2e/client. These are about waiting.
async function waitingBrowser(t) {
	const options = () =>
		json(200, { publicKey: { challenge: "-_8", timeout: 300_000 } });
	const w = world(t, { "POST /api/auth/passkeys/login/options": options });
	const asked = [];
	const get = (request) =>
		new Promise((_, reject) => {
			asked.push(request);
			request.signal.addEventListener("abort", () =>
				reject(request.signal.reason),
			);
		});
	Object.defineProperty(globalThis, "navigator", {
		value: { credentials: { get } },
		configurable: true,
	});
	return { w, asked, auth: await w.open() };
}

test("autofill takes a new challenge before the old one expires, until it is aborted", async (t) => {
	const { w, asked, auth } = await waitingBrowser(t);
	const leaving = new AbortController();
	const outcome = auth.passkeys
		.login({ autofill: true, signal: leaving.signal })
		.catch((error) => error.name);
	await settle();
	await w.pass(240);
	assert.deepEqual(
		asked.map(({ mediation, signal }) => [mediation, signal.aborted]),
		[
			["conditional", true],
			["conditional", false],
		],
	);
	assert.deepEqual([...asked[0].publicKey.challenge], [0xfb, 0xff]);
	leaving.abort();
	assert.equal(await outcome, "AbortError");
	await w.pass(3600);
	assert.equal(asked.length, 2);
});

test("a button's sign-in ends the autofill's", async (t) => {
	const { asked, auth } = await waitingBrowser(t);
	const outcome = auth.passkeys
		.login({ autofill: true })
		.catch((error) => error.name);
	await settle();
	auth.passkeys.login();
	await settle();
	assert.equal(await outcome, "AbortError");
	assert.deepEqual(
		[asked[1].mediation, asked[1].signal.aborted],
		["optional", false],
	);
});

test("a browser without passkeys says so", async (t) => {
	assert.equal(await (await world(t).open()).passkeys.supported(), false);
});
