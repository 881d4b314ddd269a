package oauth

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/gatehouse/gatehouse/internal/account/delegation"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file is the second half of the code flow.

const (
	codePurpose = "oauth code"
	codeLife    = time.Minute
)

// code is what an authorization code holds. It has digests of what its client must send again, to stay short.
type code struct {
	// Challenge makes it work once. Its ID becomes the grant's.
	session.Challenge
	// Access lacks the client's id.
	Access
	SessionID string `json:"u"`
	Client    string `json:"k"`
	Redirect  string `json:"d"`
	PKCE      string `json:"p"`
}

func (s *Service) newCode(r *Request, sessionID string) (string, error) {
	return s.keys.Seal(codePurpose, code{
		Challenge: session.Challenge{ID: delegation.NewID(), Expiry: s.settings.Now().Add(codeLife).Unix()},
		Access:    Access{ClientName: r.ClientName, Resource: r.Resource, Scope: r.Scope},
		SessionID: sessionID, Client: secret.ShortDigest(r.ClientID), Redirect: secret.ShortDigest(r.RedirectURI), PKCE: r.Challenge,
	})
}

// Redeem trades a code for tokens. A wrong try does not use the code up, so no one but its client can spoil it.
// redirectURI may be empty, since PKCE does its work.
func (s *Service) Redeem(ctx context.Context, r TokenRequest, sealed, verifier, redirectURI string) (*Tokens, error) {
	var c code
	switch {
	case s.keys.Open(codePurpose, sealed, &c) != nil:
		return nil, errInvalidGrant
	case secret.ShortDigest(r.ClientID) != c.Client:
		return nil, errOtherClient
	case redirectURI != "" && secret.ShortDigest(redirectURI) != c.Redirect:
		return nil, errInvalidGrant.Saying("redirect_uri is not that of the authorization request.")
	case len(verifier) < secret.TokenLength || !secret.Equal(secret.Digest(verifier), c.PKCE):
		return nil, errInvalidGrant.Saying("code_verifier is missing, or does not match the code_challenge.")
	}
	c.ClientID = r.ClientID
	if err := r.isFor(c.ClientID, c.Resource); err != nil {
		return nil, err
	}
	tokens, err := s.grant(ctx, c.Access, c.ID, c.SessionID, r.By, func(tx *store.Tx) error { return s.sessions.Spend(ctx, tx, c.Challenge) })
	switch {
	case err == nil:
		return tokens, nil
	case identity.IsOutage(err) && !errors.Is(err, store.ErrExists):
		return nil, err
	}
	// If the code has made a grant, either this caller or the first has stolen it, and there is no telling which.
	return nil, cmp.Or(s.endGrant(ctx, c.ID, r.By, "code_reuse"), error(errInvalidGrant))
}
