// The API's replies. A test compares their fields with the OpenAPI document.

export interface Membership {
	id: string;
	slug: string;
	name: string;
	role: "member" | "admin";
}

export interface User {
	id: string;
	email: string;
	email_verified: boolean;
	name: string;
	first_name: string;
	last_name: string;
	preferred_username: string;
	phone_number: string;
	country: string;
	city: string;
	address: string;
	zip_code: string;
	avatar: string;
	status: "active" | "locked" | "deleted";
	locked_at: string | null;
	created_at: string;
	is_admin: boolean;
	role: string;
	permissions: string[];
	groups: Membership[];
	tenant: string;
	attributes: Record<string, unknown>;
	plan: string;
	granted_plan: string;
	paid_plan: string;
	/** Their customer at Stripe, or empty. */
	stripe_customer_id: string;
}

export interface Usage {
	used: number;
	/** Null for no limit. */
	limit: number | null;
	/** Null for a total meter. */
	resets_at: string | null;
}

export interface Plan {
	id: string;
	name: string;
	price: number;
	currency: string;
	interval: "day" | "week" | "month" | "year";
	features: string[];
	limits: Record<string, number | null>;
	/** What to show people for each of its features and meters. */
	labels: Record<string, string>;
	for_sale: boolean;
}

export interface Me {
	user: User;
	/** The provider's id for the user, or else Gatehouse's. */
	sub: string;
	name: string;
	/** Empty until it is confirmed. */
	email: string;
	preferred_username: string;
	groups: Membership[];
	/** The roles in the provider's token. */
	roles: string[];
	/** Seconds that were left when this was loaded. */
	expires_in: number;
	usage: Record<string, Usage>;
	/** Null if there are no plans. */
	plan_details: Plan | null;
}

export interface Provider {
	id: string;
	type: "google" | "github" | "microsoft" | "oidc";
	name: string;
}

export interface SiteConfig {
	method: "users" | "keycloak" | "oidc" | "api-key";
	signup: "open" | "allowlist" | "closed";
	sign_in: ("password" | "passkey" | "sso" | "api-key")[];
	/** The sign-in buttons. `loginUrl` takes an `id`. */
	providers: Provider[];
	setup_required: boolean;
	csrf_cookie: string;
}

export interface Passkey {
	id: string;
	rp_id: string;
	name: string;
	created_at: string;
	last_used_at: string | null;
}
