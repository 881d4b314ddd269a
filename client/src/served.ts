// The entry of /auth/client.js, which finds Gatehouse by its own address.
import {
	type AuthClient,
	type ClientOptions,
	createClient as create,
} from "./index.js";

export { AuthError } from "./index.js";

export function createClient(options: ClientOptions = {}): AuthClient {
	return create({ baseUrl: new URL("..", import.meta.url).href, ...options });
}
