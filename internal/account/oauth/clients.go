package oauth

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"slices"
	"strings"
	"unicode"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/redirecturi"
)

const (
	clientPurpose = "oauth client"
	maxClientName = 80
	// maxClientID leaves room in the URL that must survive a sign-in.
	maxClientID = 1500
)

var (
	errInvalidRedirect = refusal("invalid_redirect_uri", "redirect_uris must have an https URI, or an http one on localhost, 127.0.0.1 or [::1].")
	// ErrInvalidMetadata refuses a registration.
	ErrInvalidMetadata = refusal("invalid_client_metadata", "The body must be a JSON object of client metadata.")
)

// Client is a program that can ask for access.
type Client struct {
	ID           string   `json:"-"`
	Name         string   `json:"n"`
	RedirectURIs []string `json:"r"`
	// Listed marks a client of the settings. Any other has chosen its name itself.
	Listed bool `json:"-"`
}

// DocumentHost returns the host of a client's metadata document, or "" if its id is no URL.
func DocumentHost(clientID string) string {
	if u, err := url.Parse(clientID); err == nil && u.Scheme == "https" {
		return u.Host
	}
	return ""
}

// describe makes a Client of what one says about itself. It drops the redirect URIs that it may not use, and does not
// refuse them: a client may list one for each of its editions.
func describe(name string, redirectURIs []string) *Client {
	visible := strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) {
			return ' ' // Some invisible characters turn the text after them around.
		}
		return r
	}, name)
	return &Client{
		Name:         cmp.Or(identity.CleanText(strings.Join(strings.Fields(visible), " "), maxClientName), "An unnamed app"),
		RedirectURIs: slices.DeleteFunc(slices.Clone(redirectURIs), func(uri string) bool { return !redirecturi.IsOpenToAll(uri) }),
	}
}

// Register enrols a client, as RFC 7591 has it. Nothing is stored: the client's id is its metadata, sealed.
func (s *Service) Register(name string, redirectURIs []string) (*Client, error) {
	c := describe(name, redirectURIs)
	if len(c.RedirectURIs) == 0 {
		return nil, errInvalidRedirect
	}
	sealed, err := s.keys.Seal(clientPurpose, c)
	if c.ID = config.RegisteredClientPrefix + sealed; len(c.ID) > maxClientID {
		return nil, ErrInvalidMetadata.Saying("client_name and redirect_uris are together over the limit of about 1,000 bytes.")
	}
	return c, err
}

// CheckClientID refuses an id that is no client's, as far as that is known without fetching anything.
func (s *Service) CheckClientID(id string) error {
	if !identity.IsText(id) || len(id) > maxClientID || !s.settings.AllowsOAuthClient(id) {
		return ErrInvalidClient
	}
	return nil
}

// client finds a client in the settings, in its own id, or in its metadata document. Its refusals are for a person.
func (s *Service) client(ctx context.Context, id string, by identity.Caller) (*Client, error) {
	unknown := identity.Invalid("client_id", "The app that sent you here is not known to this site. Remove its connection in the app, and add it again.")
	if listed := s.settings.OAuthClient(id); listed != nil {
		return &Client{ID: id, Name: listed.Name, RedirectURIs: listed.RedirectURIs, Listed: true}, nil
	}
	if s.CheckClientID(id) != nil {
		return nil, unknown.Saying("The app that sent you here is not one that this site allows.")
	}
	if sealed, registered := strings.CutPrefix(id, config.RegisteredClientPrefix); registered {
		c := &Client{ID: id}
		if s.keys.Open(clientPurpose, sealed, c) != nil {
			return nil, unknown
		}
		return c, nil
	}
	doc, err := s.documents.Get(ctx, id, by)
	if errors.Is(err, identity.ErrRateLimited) {
		return nil, err
	} else if err != nil {
		return nil, unknown.Saying("The metadata document of the app that sent you here cannot be used, since %v.", err)
	}
	c := describe(doc.Name, doc.RedirectURIs)
	c.ID = id
	return c, nil
}
