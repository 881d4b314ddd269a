// Signs in with a passkey, from the button or from the browser's autofill, or adds one. Without this script the button stays hidden.
(() => {
	const button = document.getElementById("passkey");
	const problem = document.getElementById("passkey-problem");
	if (!window.PublicKeyCredential) return;
	const { ceremony, options, finish, next, fresh, token, cookie } =
		button.dataset;

	const decode = (text) =>
		Uint8Array.from(atob(text.replaceAll("-", "+").replaceAll("_", "/")), (c) =>
			c.charCodeAt(0),
		);
	const encode = (bytes) =>
		btoa(String.fromCharCode(...new Uint8Array(bytes)))
			.replaceAll("+", "-")
			.replaceAll("/", "_")
			.replaceAll("=", "");

	async function post(address, body) {
		const headers = {
			"Content-Type": "application/json",
			"X-CSRF-Token": token,
		};
		const response = await fetch(address, {
			method: "POST",
			headers,
			body: JSON.stringify(body),
		});
		const reply = await response.json();
		if (response.ok) return reply.data ?? reply; // api_style may put it into an envelope.
		if (reply.error === "recent_sign_in_required") location.assign(fresh);
		throw new Error(reply.message ?? reply.error);
	}

	function answer({ id, type, response }, parts) {
		return {
			id,
			rawId: id,
			type,
			response: Object.fromEntries(
				parts.map((part) => [part, encode(response[part])]),
			),
		};
	}

	function report(error) {
		const reasons = {
			NotAllowedError: "No passkey was used.",
			InvalidStateError: "This device has a passkey for your account already.",
		};
		problem.textContent = reasons[error.name] ?? error.message;
		problem.hidden = false;
	}

	async function register() {
		const { publicKey } = await post(options, {});
		for (const holder of [
			publicKey.user,
			...(publicKey.excludeCredentials ?? []),
		])
			holder.id = decode(holder.id);
		const credential = await navigator.credentials.create({
			publicKey: { ...publicKey, challenge: decode(publicKey.challenge) },
		});
		const body = answer(credential, ["clientDataJSON", "attestationObject"]);
		body.response.transports = credential.response.getTransports?.();
		await post(finish, body);
		location.assign(next);
	}

	// A browser runs one request at a time, so each attempt ends the one before.
	let attempt, renewal;
	async function signIn(autofill) {
		attempt?.abort();
		clearTimeout(renewal);
		attempt = new AbortController();
		const { signal } = attempt;
		let credential;
		try {
			const { publicKey } = await post(options, {});
			// Autofill waits for ever, and a challenge does not.
			if (autofill && !signal.aborted)
				renewal = setTimeout(() => signIn(true), publicKey.timeout * 0.8);
			credential = await navigator.credentials.get({
				publicKey: { ...publicKey, challenge: decode(publicKey.challenge) },
				mediation: autofill ? "conditional" : "optional",
				signal,
			});
			await post(finish, {
				...answer(credential, [
					"clientDataJSON",
					"authenticatorData",
					"signature",
					"userHandle",
				]),
				cookie: true,
			});
			if (!document.cookie.includes(`${cookie}=`))
				throw new Error(
					"Your browser did not keep the cookie. Allow cookies for this site.",
				);
			location.assign(next);
		} catch (error) {
			if (signal.aborted || (autofill && !credential)) return;
			report(error);
			if (!credential) offerAutofill();
		}
	}

	async function offerAutofill() {
		const before = attempt;
		if (
			(await PublicKeyCredential.isConditionalMediationAvailable?.()) &&
			attempt === before
		)
			signIn(true);
	}

	button.hidden = false;
	button.addEventListener("click", () =>
		ceremony === "login" ? signIn(false) : register().catch(report),
	);
	if (ceremony === "login") offerAutofill();
})();
