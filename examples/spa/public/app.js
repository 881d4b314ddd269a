import { createClient } from "/auth/client.js";

const auth = createClient();
const $ = (id) => document.getElementById(id);

$("sign-in").href = auth.loginUrl();
$("sign-out").href = auth.logoutUrl();

auth.subscribe(({ status, user, error }) => {
	$("signed-in").hidden = status !== "signed-in";
	$("signed-out").hidden = status !== "signed-out";
	$("who").textContent = user?.email ?? "";
	$("problem").textContent = error?.message ?? "";
	$("notes").replaceChildren();
	if (user) showNotes();
});

$("group").addEventListener("change", () => showNotes());
$("add").addEventListener("submit", async (event) => {
	event.preventDefault();
	if (await showNotes({ method: "POST", body: $("note").value }))
		$("note").value = "";
});

// auth.fetch adds the CSRF header, and refreshes the session if it must.
async function showNotes(init) {
	try {
		const group = encodeURIComponent($("group").value);
		const response = await auth.fetch(`/api/groups/${group}/notes`, init);
		const reply = await response.json();
		if (!response.ok) throw new Error(reply.message);
		$("notes").replaceChildren(...reply.map(item));
		$("problem").textContent = "";
		return true;
	} catch (error) {
		$("notes").replaceChildren();
		$("problem").textContent = error.message;
		return false;
	}
}

function item({ by, text }) {
	const li = document.createElement("li");
	li.textContent = `${text} (${by})`;
	return li;
}
