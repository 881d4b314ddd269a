// The app. It has no auth code: whatever reaches it has passed the rules in gatehouse.yaml.
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";

const files = new Map([
	["/", ["index.html", "text/html"]],
	["/app.js", ["app.js", "text/javascript"]],
]);
const notesByGroup = new Map();

async function answer(request) {
	const [path] = request.url.split("?");
	if (files.has(path)) {
		const [name, type] = files.get(path);
		return [
			200,
			type,
			await readFile(new URL(`public/${name}`, import.meta.url)),
		];
	}
	const group = path.match(/^\/api\/groups\/([^/]+)\/notes$/)?.[1];
	if (!group) return [404, "text/plain", "Not found"];

	if (request.method === "DELETE") notesByGroup.delete(group);
	if (request.method === "POST") {
		const by = request.headers["x-gatehouse-email"] || "the group's key";
		const note = { by, text: await text(request) };
		notesByGroup.set(group, [...(notesByGroup.get(group) ?? []), note]);
	}
	return [
		200,
		"application/json",
		JSON.stringify(notesByGroup.get(group) ?? []),
	];
}

createServer(async (request, response) => {
	const [status, type, body] = await answer(request).catch(() => [
		500,
		"text/plain",
		"Failed",
	]);
	response
		.writeHead(status, { "Content-Type": `${type}; charset=utf-8` })
		.end(body);
}).listen(3000, "127.0.0.1");
