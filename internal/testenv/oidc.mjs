// The server behind OIDCProvider in oidc.go.
import Provider from "oidc-provider";

const [issuer, clientID, clientSecret, redirectURL, postLogoutURL] =
	process.argv.slice(1);

const provider = new Provider(issuer, {
	clients: [
		{
			client_id: clientID,
			client_secret: clientSecret,
			grant_types: ["authorization_code", "refresh_token"],
			redirect_uris: [redirectURL],
			post_logout_redirect_uris: postLogoutURL ? [postLogoutURL] : [],
		},
	],
	pkce: { required: () => true },
	issueRefreshToken: () => true,
	claims: { email: ["email", "email_verified"], profile: ["name"] },
	findAccount: (_, login) => ({
		accountId: login,
		claims: () => ({
			sub: login,
			email: login,
			email_verified: true,
			name: login.split("@")[0],
		}),
	}),
});

const { hostname, port } = new URL(issuer);
provider.listen(port, hostname);
