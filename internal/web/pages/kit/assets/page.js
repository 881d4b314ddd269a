// The conveniences of every page. Each page works without them, and their buttons stay hidden until this has run.
(() => {
	// A page that shows a secret answers a POST. Reloading it must not make another secret.
	const { reload, next } = document.currentScript.dataset;
	if (reload) history.replaceState(null, "", reload);

	// The fragment of the page that led to sign-in never reached the server. Redirects have kept it, and a form would not.
	const onward = new URL(next ?? location.search, location.href);
	const returnTo = onward.searchParams.get("return_to");
	const hasFragment = location.hash && returnTo && !returnTo.includes("#");
	if (hasFragment)
		onward.searchParams.set("return_to", returnTo + location.hash);
	onward.hash = "";
	if (hasFragment || next) location.replace(onward);

	for (const button of document.querySelectorAll(".reveal")) {
		const input = document.getElementById(button.getAttribute("aria-controls"));
		const show = (shown) => {
			input.type = shown ? "text" : "password";
			button.firstChild.textContent = shown ? "Hide" : "Show";
		};
		// A browser may send plain text to a spelling service, and remembers it once it is submitted.
		input.spellcheck = false;
		input.autocapitalize = "none";
		input.form.addEventListener("submit", () => show(false));
		button.addEventListener("click", () => show(input.type === "password"));
		button.hidden = false;
	}

	async function copy(code) {
		try {
			await navigator.clipboard.writeText(code.textContent);
			return true;
		} catch {
			// A page on plain HTTP has no navigator.clipboard.
			getSelection().selectAllChildren(code);
			return document.execCommand("copy");
		}
	}

	function download(code, name) {
		const link = document.createElement("a");
		link.href = `data:text/plain;charset=utf-8,${encodeURIComponent(`${code.textContent}\n`)}`;
		link.download = name;
		link.click();
	}

	for (const box of document.querySelectorAll(".code")) {
		const code = box.querySelector("pre");
		const status = box.querySelector("[role=status]");
		box.querySelector("[data-copy]").addEventListener("click", async () => {
			status.textContent = (await copy(code))
				? "Copied."
				: "It is selected. Copy it with your keyboard or menu.";
		});
		const save = box.querySelector("[data-download]");
		save?.addEventListener("click", () =>
			download(code, save.dataset.download),
		);
		box.querySelector(".buttons").hidden = false;
	}
})();
