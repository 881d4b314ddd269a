// The conformance suite imports fs.globSync, which Node 20 lacks. Its authorization scenarios never call that.
import { register } from "node:module";

const moduleOf = (source) =>
	`data:text/javascript,${encodeURIComponent(source)}`;
const fs = moduleOf(`export * from "node:fs"; export const globSync = null;`);

register(
	moduleOf(`export const resolve = (name, context, next) =>
		next(name === "fs" && context.parentURL.includes("/conformance/") ? ${JSON.stringify(fs)} : name, context);`),
);
