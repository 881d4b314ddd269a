// An MCP client on the official TypeScript SDK, which is given only the server's URL. It reads the name of a tool
// from each line of its input, and prints the result, or the address that its user must open.
import { once } from "node:events";
import { createServer } from "node:http";
import { createInterface } from "node:readline";

const [generation, url] = process.argv.slice(1);
const { Client, StreamableHTTPClientTransport, UnauthorizedError } =
	generation === "2"
		? await import("@modelcontextprotocol/client")
		: {
				...(await import("@modelcontextprotocol/sdk/client/index.js")),
				...(await import("@modelcontextprotocol/sdk/client/streamableHttp.js")),
				...(await import("@modelcontextprotocol/sdk/client/auth.js")),
			};

const callback = createServer((_, reply) => reply.end("Done"));
await once(callback.listen(0, "127.0.0.1"), "listening");
const redirectUrl = `http://127.0.0.1:${callback.address().port}/callback`;

const saved = {};
const authProvider = {
	redirectUrl,
	clientMetadata: { client_name: "Test agent", redirect_uris: [redirectUrl] },
	clientInformation: () => saved.client,
	saveClientInformation: (client) => Object.assign(saved, { client }),
	tokens: () => saved.tokens,
	saveTokens: (tokens) => Object.assign(saved, { tokens }),
	codeVerifier: () => saved.verifier,
	saveCodeVerifier: (verifier) => Object.assign(saved, { verifier }),
	discoveryState: () => saved.discovery,
	saveDiscoveryState: (discovery) => Object.assign(saved, { discovery }),
	invalidateCredentials: (what) => delete saved[what],
	redirectToAuthorization: (address) => console.log(`open ${address}`),
};

async function connect() {
	const client = new Client(
		{ name: "test", version: "1" },
		{ versionNegotiation: { mode: "auto" } },
	);
	const transport = new StreamableHTTPClientTransport(new URL(url), {
		authProvider,
	});
	const returned = once(callback, "request");
	try {
		await client.connect(transport);
		return client;
	} catch (error) {
		if (!(error instanceof UnauthorizedError)) throw error;
	}
	const [request] = await returned;
	const query = new URL(request.url, redirectUrl).searchParams;
	await transport.finishAuth(generation === "2" ? query : query.get("code"));
	return connect();
}

const client = await connect();
console.log(`connected ${client.transport.protocolVersion}`);
for await (const name of createInterface({ input: process.stdin })) {
	const result = await client
		.callTool({ name, arguments: {} })
		.catch((error) => ({ thrown: error.constructor.name }));
	console.log(`result ${JSON.stringify(result)}`);
}
