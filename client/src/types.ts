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
	/** False without a mail server: no code or invitation is sent. */
	mail: boolean;
	/** Who may make a group. */
	group_creation: "admins" | "users";
	csrf_cookie: string;
}

export interface Passkey {
	id: string;
	rp_id: string;
	name: string;
	created_at: string;
	last_used_at: string | null;
}

export interface ClientAlias {
	alias: string;
	/** Where its sign-ins end. */
	domain: string;
}

export interface UserNotice {
	user?: User;
	/** What to tell the person. */
	message: string;
	/** From `confirmEmail`: the password was removed, so send the same code to `resetPassword`. */
	password_required?: boolean;
}

export interface SessionInfo {
	id: string;
	/** Whether it is this browser's. */
	current: boolean;
	/** A guess from the user agent, such as "Firefox on Linux". */
	device: string;
	user_agent: string;
	ip: string;
	/** How it was signed in. */
	via: string;
	created_at: string;
	last_used_at: string;
	expires_at: string;
}

export interface TotpStatus {
	enabled: boolean;
	recovery_codes_left: number;
}

export interface TotpEnrolment {
	/** The seed in base32, for typing in. */
	secret: string;
	/** An otpauth: URI. */
	uri: string;
	/** The URI as an image, for the `src` of an `<img>`. */
	qr_code: string;
}

export interface Link {
	/** The provider's id. */
	id: string;
	name: string;
	/** The email that the provider gave when it was linked, if any. */
	email: string;
	created_at: string;
}

export interface PersonalKey {
	id: string;
	name: string;
	/** The key's first characters. */
	hint: string;
	read_only: boolean;
	/** Empty for no limit. */
	path_prefix: string;
	created_at: string;
	expires_at: string | null;
	last_used_at: string | null;
}

export interface NewPersonalKey {
	id: string;
	/** It is not shown again. */
	key: string;
}

export interface Grant {
	id: string;
	client_id: string;
	/** A client that is not in the settings has chosen this itself. */
	client_name: string;
	resource: string;
	scope: string;
	created_at: string;
	expires_at: string | null;
	last_used_at: string | null;
}

export interface LaunchToken {
	token: string;
	expires_in: number;
}

export interface Group {
	id: string;
	slug: string;
	name: string;
	/** The tenant's slug, or empty for the default tenant. */
	tenant: string;
	/** The provider's groups that make someone a member. */
	from: string[];
	created_at: string;
}

export interface Member {
	user_id: string;
	/** Empty until it is confirmed. */
	email: string;
	name: string;
	role: "member" | "admin";
	joined_at: string;
}

export interface GroupKey {
	id: string;
	group_id: string;
	/** The key's first characters. */
	hint: string;
	/** The id of the user who made it. Empty once they are gone. */
	created_by: string;
	created_at: string;
	expires_at: string | null;
	last_used_at: string | null;
}

export interface Invitation {
	id: string;
	email: string;
	/** The group's slug, or empty. */
	group: string;
	group_role: "member" | "admin" | "";
	role: string;
	tenant: string;
	/** The sender's email, or empty. */
	invited_by: string;
	/** `void`: the sender has lost the right, or what it offers is gone. */
	status: "invited" | "expired" | "void";
	created_at: string;
	expires_at: string;
}

export interface SentInvitation {
	invitation: Invitation;
	/** Only for a system admin. It cannot be read again. */
	link?: string;
}
