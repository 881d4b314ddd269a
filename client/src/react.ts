"use client";

import {
	createContext,
	createElement,
	type ReactElement,
	type ReactNode,
	useContext,
	useMemo,
	useSyncExternalStore,
} from "react";
import { type AuthClient, createClient } from "./index.js";
import { type AuthState, loading } from "./state.js";

/** The present state, with the client's functions. */
export type Auth = AuthState & Omit<AuthClient, "state">;

export interface AuthProviderProps {
	/** Make it once, outside any component. The default is `createClient()`. */
	client?: AuthClient;
	children?: ReactNode;
}

const Context = createContext<Auth | null>(null);

// React may render a provider and throw it away, so none owns a client.
let defaultClient: AuthClient | undefined;
function shared(): AuthClient {
	defaultClient ??= createClient();
	return defaultClient;
}

export function AuthProvider({
	client = shared(),
	children,
}: AuthProviderProps): ReactElement {
	const state = useSyncExternalStore(
		client.subscribe,
		() => client.state,
		() => loading,
	);
	const value = useMemo(() => ({ ...client, ...state }), [client, state]);
	return createElement(Context.Provider, { value }, children);
}

/** Renders the component again whenever the state changes. */
export function useAuth(): Auth {
	const auth = useContext(Context);
	if (!auth) throw new Error("useAuth needs an <AuthProvider> above it.");
	return auth;
}
