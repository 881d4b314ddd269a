// The paths and queries of the API's routes.

/** Which part of a list to read. */
export interface Paging {
	/** The default is 50, and the most is 1000. */
	limit?: number;
	/** The `next` of the page before. */
	cursor?: string;
	/** How many items to skip, in place of `cursor`. */
	offset?: number;
	/** Text to look for, in any case. */
	q?: string;
}

/** A part of a list, such as `{ groups, next }`. `next` is null on the last page. */
export type Page<Name extends string, Item> = Record<Name, Item[]> & {
	next: string | null;
};

/** A template tag that keeps each value within its segment of the path. */
export function route(
	parts: TemplateStringsArray,
	...values: string[]
): string {
	return String.raw(parts, ...values.map(encodeURIComponent));
}

/** A query of the values that are not empty, with its "?". */
export function query(values: object = {}): string {
	const given = Object.entries(values).filter(([, value]) => value);
	return given.length > 0 ? `?${new URLSearchParams(given)}` : "";
}
