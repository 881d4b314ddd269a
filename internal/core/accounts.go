package core

import (
	"github.com/gatehouse/gatehouse/internal/account/admission"
	"github.com/gatehouse/gatehouse/internal/account/delegation"
	"github.com/gatehouse/gatehouse/internal/account/factor"
	"github.com/gatehouse/gatehouse/internal/account/federation"
	"github.com/gatehouse/gatehouse/internal/account/guess"
	"github.com/gatehouse/gatehouse/internal/account/invite"
	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/account/linking"
	"github.com/gatehouse/gatehouse/internal/account/mailcode"
	"github.com/gatehouse/gatehouse/internal/account/manage"
	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/account/oauth"
	"github.com/gatehouse/gatehouse/internal/account/passkey"
	"github.com/gatehouse/gatehouse/internal/account/passwords"
	"github.com/gatehouse/gatehouse/internal/account/profile"
	"github.com/gatehouse/gatehouse/internal/account/signin"
	"github.com/gatehouse/gatehouse/internal/account/signup"
	"github.com/gatehouse/gatehouse/internal/account/transfer"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/provider/keycloak"
	"github.com/gatehouse/gatehouse/internal/provider/supabase"
)

// wireAccounts builds sessions, and the packages of the account folder from the bottom up.
func (c *Core) wireAccounts() {
	s, db, keys, log := c.Settings, c.DB, c.Keys, c.Audit
	hasher, out := c.hasher, c.outside

	keepers := keeper.NewSet(db, out.fallback)
	codes, guesses := mailcode.New(s, db, keys, log), guess.New(s, db, keys)
	c.Sessions = session.New(s, db, keys, c.Signer, log, c.Outbox, out.sessions)
	c.Users = users.New(s, db, log, keepers, out.links, c.Billing.EmailChanged)
	c.Admission = admission.New(s, db, keys, log)

	realm := c.addKeycloak(out, keepers, hasher)
	emails := notice.NewQueue(s, db, keys, c.Outbox, notice.NewSender(s, db, c.Users, c.Admission, codes, c.mailer, realm.resets))
	if realm.keeper != nil {
		c.Migrator = keycloak.NewMigrator(realm.keeper, emails)
	}
	project := supabase.NewKeeper(s, db, log, c.Outbox, c.Users, c.Sessions, c.Admission, emails, keepers, out.project, realm.lookup)
	keepers.Add(project)

	c.Factors = factor.New(s, db, keys, log, c.Users, c.Sessions, emails)
	c.Federation = federation.New(s, db, log, c.Users, c.Sessions, c.Admission, c.Factors, out.provider, realm.directory)
	c.Passwords = passwords.New(s, db, log, c.Users, c.Sessions, keepers, guesses, codes, emails, c.Factors)
	c.Profiles = profile.New(s, keys, log, c.Users, c.Sessions, c.Admission, keepers, codes, emails)
	c.Signups = signup.New(s, db, log, c.Users, c.Admission, keepers, codes, emails, c.Passwords, c.Profiles)
	c.Links = linking.New(s, db, keys, log, c.Users, c.Sessions, c.Admission, codes, emails, c.Factors, c.Signups, c.linkingDirectory(out, realm), out.buttons)
	c.SignIns = signin.New(s, db, keys, log, c.Users, c.Sessions, keepers, guesses, c.Factors, c.Federation, c.Links)
	c.Passkeys = passkey.New(s, db, keys, log, c.Users, c.Sessions, c.Factors, c.SignIns)
	c.Manage = manage.New(s, db, log, c.Users, c.Sessions, c.Admission, keepers, c.Passwords, c.Profiles, c.Billing)
	c.Invites = invite.New(s, db, keys, log, c.Users, c.Sessions, c.Admission, keepers, codes, emails, c.Passwords, c.Signups, c.Links, c.Passkeys, c.Manage)
	c.Transfer = transfer.New(s, db, keys, hasher, log, c.Users, c.Admission, c.Manage, realm.issuer)

	revalidator := federation.NewRevalidator(c.Users, c.Sessions, realm.directory)
	c.Delegations = delegation.New(s, db, c.Sessions, c.Factors, revalidator)
	if s.UsesOAuth() {
		c.OAuth = oauth.New(s, db, keys, log, c.Sessions, c.Delegations, revalidator)
	}

	// This is all that the request path gets of the accounts.
	c.revalidator = revalidator
	if out.sessions.Provider != nil {
		c.issuers = append(c.issuers, federation.NewTokens(out.sessions.Provider, c.Federation))
	}
	if out.project != nil {
		c.issuers = append(c.issuers, supabase.NewTokens(project))
	}
}

// linkingDirectory returns the service that may know more ways into a user's account than Gatehouse does.
func (c *Core) linkingDirectory(out outside, realm realm) linking.Directory {
	if realm.linking != nil {
		return realm.linking
	}
	if out.provider != nil {
		return linking.PlainDirectory{DB: c.DB, Issuer: out.provider.Name(), SingleSignOn: true}
	}
	if out.project != nil {
		return linking.PlainDirectory{DB: c.DB, Issuer: supabase.Name}
	}
	return linking.PlainDirectory{DB: c.DB}
}
