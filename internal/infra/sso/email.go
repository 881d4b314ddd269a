package sso

import (
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// EmailProof is how far a provider's word shows that a person can read the mail of an address.
type EmailProof int

// The proofs, from the weakest.
const (
	// EmailClaimed is an address that the provider does not vouch for.
	EmailClaimed EmailProof = iota
	// EmailCheckedOnce is one that a public service once sent a mail to. The mailbox may have changed hands since.
	EmailCheckedOnce
	// EmailVerified is one that a provider of the operator's choice calls verified.
	EmailVerified
	// EmailOwned is one in a domain for which the provider is the authority.
	EmailOwned
)

// ParseEmail returns the email in lower case, or "" if there is no valid one, as for a service account.
func (c *Claims) ParseEmail() (email string, verified bool) {
	email, _ = identity.ParseEmailAsSpelled(c.Email)
	return email, email != "" && bool(c.EmailVerified)
}

// readEmail settles a token's email, and whether it counts as verified.
func (p *Provider) readEmail(c *Claims) {
	all := c.all()
	standard, _ := identity.ParseEmailAsSpelled(all.text("email"))
	c.Email = all.text("email")
	if claim := p.cfg.EmailClaim; claim != "" {
		c.Email = all.text(claim)
	}
	email, _ := identity.ParseEmailAsSpelled(c.Email)
	// The provider's marks are about the claim "email", and say nothing of another address.
	verified := identity.SameEmail(email, standard) && isTrue(all["email_verified"])
	ownerVerified := identity.SameEmail(email, standard) && isTrue(all["xms_edov"])
	// At Google and Cognito anyone can type in any address, so trust_email cannot stand in for their check.
	selfChosen := p.google || all.text("token_use") != ""

	switch domain := domainOf(email); {
	case email == "":
		c.emailProof = EmailClaimed
	case p.trusts(email) && !isEntraGuest(c) && (verified || !selfChosen), ownerVerified && isEntra(c):
		c.emailProof = EmailOwned
	case !verified || p.microsoft != nil:
		c.emailProof = EmailClaimed
	case !p.google:
		c.emailProof = EmailVerified
	case domain == "gmail.com" || domain == "googlemail.com" || all.text("hd") != "":
		c.emailProof = EmailOwned
	default:
		c.emailProof = EmailClaimed // A private Google account, made with any address, and perhaps long ago.
	}
	c.EmailVerified = c.emailProof >= EmailVerified
}

// trusts reports whether trust_email covers an address.
func (p *Provider) trusts(email string) bool {
	return slices.Contains(p.cfg.TrustEmail, "@"+domainOf(identity.ASCIIEmail(email)))
}

func domainOf(email string) string { return email[strings.LastIndexByte(email, '@')+1:] }
