// Signs in with a passkey, from the button or from the browser's autofill. Without this script the button stays hidden.
"use strict";
(() => {
  const button = document.getElementById("passkey");
  const problem = document.getElementById("passkey-problem");
  if (!window.PublicKeyCredential) return;
  button.hidden = false;

  const decode = (text) => Uint8Array.from(atob(text.replaceAll("-", "+").replaceAll("_", "/")), (c) => c.charCodeAt(0));
  const encode = (bytes) => btoa(String.fromCharCode(...new Uint8Array(bytes))).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");

  async function post(address, body) {
    const headers = { "Content-Type": "application/json", "X-CSRF-Token": document.forms[0].elements[button.dataset.csrf].value };
    const response = await fetch(address, { method: "POST", headers, body: JSON.stringify(body) });
    const reply = await response.json();
    if (!response.ok) throw new Error(reply.message ?? reply.error);
    return reply.data ?? reply; // api_style may put it into an envelope.
  }

  // A browser runs one request at a time, so each attempt ends the one before.
  let attempt, renewal;
  async function signIn(autofill) {
    attempt?.abort();
    clearTimeout(renewal);
    const { signal } = (attempt = new AbortController());
    let credential;
    try {
      const { publicKey } = await post(button.dataset.options, {});
      // Autofill waits for ever, and a challenge does not.
      if (autofill && !signal.aborted) renewal = setTimeout(() => signIn(true), publicKey.timeout * 0.8);
      credential = await navigator.credentials.get({
        publicKey: { ...publicKey, challenge: decode(publicKey.challenge) },
        mediation: autofill ? "conditional" : "optional",
        signal,
      });
      const response = {};
      for (const part of ["clientDataJSON", "authenticatorData", "signature", "userHandle"]) response[part] = encode(credential.response[part]);
      await post(button.dataset.login, { id: credential.id, rawId: credential.id, type: credential.type, response, cookie: true });
      location.assign(button.dataset.next);
    } catch (error) {
      if (signal.aborted || (autofill && !credential)) return;
      problem.textContent = error.name === "NotAllowedError" ? "No passkey was used." : error.message;
      problem.hidden = false;
      if (!credential) offerAutofill();
    }
  }

  async function offerAutofill() {
    const before = attempt;
    if ((await PublicKeyCredential.isConditionalMediationAvailable?.()) && attempt === before) signIn(true);
  }

  button.addEventListener("click", () => signIn(false));
  offerAutofill();
})();
