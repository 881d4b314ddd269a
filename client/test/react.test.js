import assert from "node:assert/strict";
import { test } from "node:test";
import { createElement } from "react";
import { renderToString } from "react-dom/server";
import { AuthProvider, useAuth } from "../dist/react.js";

function Status() {
	const { status, loginUrl } = useAuth();
	return `${status} ${loginUrl()}`;
}

test("a server renders the loading state, and sends nothing", (t) => {
	const fetch = t.mock.method(globalThis, "fetch", () => {});
	assert.equal(
		renderToString(createElement(AuthProvider, null, createElement(Status))),
		"loading /api/auth/login",
	);
	assert.equal(fetch.mock.callCount(), 0);
});

test("useAuth without a provider names the fix", () => {
	assert.throws(() => renderToString(createElement(Status)), /AuthProvider/);
});
