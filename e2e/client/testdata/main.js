import { createElement } from "react";
import { createRoot } from "react-dom/client";
import { App } from "./App.tsx";

export function render(credentials) {
	const place = document.body.appendChild(document.createElement("main"));
	createRoot(place).render(createElement(App, credentials));
}
