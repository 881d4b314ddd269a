package sso

import (
	"context"
	"net/url"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// Button is one of the providers in the settings. It says who signs in, and none of its tokens is kept or accepted later.
type Button struct {
	config.Provider
	client *Provider
	// givesUsernames is set for the one button, if any, whose names for people the app is told.
	givesUsernames bool
}

// Person is someone who has signed in at a button's provider.
type Person struct {
	// ProviderID is the button's.
	ProviderID string `json:"provider"`
	// Subject never changes, and is never given to another person. It includes who issued it, so that a button that
	// is pointed at another server finds none of the accounts that it had.
	Subject    string     `json:"subject"`
	Email      string     `json:"email,omitempty"`
	EmailProof EmailProof `json:"proof,omitempty"`

	// Username is empty unless the button is the one that gives usernames.
	Username  string `json:"username,omitempty"`
	Name      string `json:"name,omitempty"`
	FirstName string `json:"first_name,omitempty"`
	LastName  string `json:"last_name,omitempty"`
	Rights    Rights `json:"rights,omitzero"`
	// ProvedAt is when the provider last asked who this is, if it says and can be made to ask again.
	ProvedAt time.Time `json:"proved_at,omitzero"`
}

// NewButton returns the button of one of s.Providers. It makes no call yet.
func NewButton(s *config.Settings, c config.Provider) *Button {
	p := newProvider(s, config.SSO{
		Issuer: c.Issuer, ClientID: c.ClientID, ClientSecret: c.ClientSecret, RedirectURL: s.RedirectURL(c),
		Scopes: c.Scopes, Params: c.Params, TrustEmail: c.TrustEmail, CAFile: c.CAFile,
		EmailClaim: c.EmailClaim, RolesClaims: c.RolesClaims, GroupsClaim: c.GroupsClaim,
	}, "providers["+c.ID+"]")
	p.button = true
	switch c.Type {
	case config.ProviderGoogle:
		p.google = true
	case config.ProviderMicrosoft:
		p.microsoft = &microsoft{tenant: c.Tenant}
	case config.ProviderGitHub:
		p.describeGitHub(c.URL)
	}
	return &Button{Provider: c, client: p, givesUsernames: s.GivesUsernames(c)}
}

// Close drops idle connections.
func (b *Button) Close() { b.client.Close() }

// Probe returns the provider's Probe.
func (b *Button) Probe() Probe { return b.client.Probe() }

// Begin starts a sign-in, and returns where to send the browser.
func (b *Button) Begin(ctx context.Context, r Request) (Flow, string, error) {
	if b.Type == config.ProviderGitHub {
		f, address := b.beginAtGitHub(r)
		return f, address, nil
	}
	return b.client.Begin(ctx, r)
}

// Finish ends a sign-in, given the query of the callback.
func (b *Button) Finish(ctx context.Context, f Flow, callback url.Values) (*Person, error) {
	if b.Type == config.ProviderGitHub {
		return b.finishAtGitHub(ctx, f, callback)
	}
	g, err := b.client.Finish(ctx, f, callback)
	if err != nil {
		return nil, err
	}
	c := g.Claims
	person := &Person{
		ProviderID: b.ID, Subject: b.Issuer + " " + c.Subject, EmailProof: c.emailProof, Rights: g.Rights,
		Name: cleanName(c.Name), FirstName: cleanName(c.GivenName), LastName: cleanName(c.FamilyName),
	}
	person.Email, _ = c.ParseEmail()
	person.Username = b.username(c.PreferredUsername)
	if !b.client.google {
		person.ProvedAt = c.AuthTime.Time()
	}
	if ms := b.client.microsoft; ms != nil {
		// Microsoft's sub differs for each app registration. These two survive a new one.
		tenant, object := c.all().text("tid"), c.all().text("oid")
		switch {
		case !ms.admits(tenant):
			return nil, identity.ErrForbidden.Saying("This Microsoft account belongs to an organisation that cannot sign in here.")
		case object == "" || !identity.IsText(object):
			return nil, identity.InvalidToken("it has no oid claim")
		}
		person.Subject = tenant + " " + object
	}
	return person, nil
}

// username is cut short, since a Person may travel in a cookie. A name of that length is not used.
func (b *Button) username(name string) string {
	if !b.givesUsernames {
		return ""
	}
	return name[:min(len(name), 255)]
}

func cleanName(name string) string { return identity.CleanText(name, 255) }
