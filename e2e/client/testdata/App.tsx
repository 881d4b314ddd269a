import { AuthError, createClient, type Me } from "gatehouse-client";
import { AuthProvider, useAuth } from "gatehouse-client/react";
import { StrictMode, useState } from "react";

const client = createClient({ baseUrl: "/gate" });

function Account({ email, password }: { email: string; password: string }) {
	const { status, user, login, logout } = useAuth();
	const [problem, setProblem] = useState("");
	// @ts-expect-error There is a user only once the status says so.
	const _unchecked = () => user.email;
	// @ts-expect-error A password is required.
	const _incomplete = (): Promise<Me> => login({ email });

	const signIn = (password: string) =>
		login({ email, password }).catch((error) =>
			setProblem(error instanceof AuthError ? error.code : "unknown"),
		);

	if (status === "signed-in") {
		return (
			<button id="out" type="button" onClick={logout}>
				{user.email}
			</button>
		);
	}
	return status === "loading" ? null : (
		<>
			<button id="wrong" type="button" onClick={() => signIn("wrong")}>
				Guess
			</button>
			<button id="in" type="button" onClick={() => signIn(password)}>
				Sign in
			</button>
			{problem && <p role="alert">{problem}</p>}
		</>
	);
}

export function App(credentials: { email: string; password: string }) {
	return (
		<StrictMode>
			<AuthProvider client={client}>
				<Account {...credentials} />
			</AuthProvider>
		</StrictMode>
	);
}
