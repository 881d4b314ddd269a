package sso

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"strconv"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// GitHub speaks plain OAuth 2: it has no discovery and no ID token, and its API says who signed in.

// describeGitHub gives a provider the metadata that GitHub does not publish.
func (p *Provider) describeGitHub(server string) {
	issuer, api := server+"/login/oauth", server+"/api/v3"
	if server == config.GitHubURL {
		api = "https://api.github.com"
	}
	p.public, p.internal = issuer, issuer
	p.metadata.Store(&metadata{
		Issuer: issuer, Authorization: issuer + "/authorize", Token: issuer + "/access_token", UserInfo: api + "/user",
		AuthMethods: []string{"client_secret_post"},
	})
}

func (b *Button) beginAtGitHub(r Request) (Flow, string) {
	params := map[string]string{"scope": b.client.withExtraScopes("user:email"), "login": r.LoginHint}
	if r.Fresh {
		params["prompt"] = "select_account"
	}
	return b.client.authorize(b.client.metadata.Load().Authorization, r, params)
}

func (b *Button) finishAtGitHub(ctx context.Context, f Flow, callback url.Values) (*Person, error) {
	p, m := b.client, b.client.metadata.Load()
	token, err := p.redeemAtGitHub(ctx, m, f, callback)
	if err != nil {
		return nil, err
	}
	var user struct {
		ID          int64
		Login, Name string
	}
	if err := p.do(ctx, call{url: m.UserInfo, bearer: token}, &user); err != nil {
		return nil, err
	}
	if user.ID == 0 {
		return nil, Outage(fmt.Errorf("%s did not answer with the user's id", m.UserInfo))
	}
	// A login can be renamed and then taken by someone else. The id cannot.
	person := &Person{ProviderID: b.ID, Subject: b.URL + " " + strconv.FormatInt(user.ID, 10), Name: cleanName(cmp.Or(user.Name, user.Login))}
	person.Username = b.username(user.Login)

	var emails []struct {
		Email             string
		Primary, Verified bool
	}
	if err := p.do(ctx, call{url: m.UserInfo + "/emails?per_page=100", bearer: token}, &emails); err != nil {
		p.log.WarnContext(ctx, `GitHub gave no email; a GitHub App needs the permission "Email addresses"`, "provider", p.setting, "error", errors.Unwrap(err))
	}
	for _, e := range emails {
		if email, err := identity.ParseEmailAsSpelled(e.Email); err == nil && e.Primary && e.Verified {
			if person.Email, person.EmailProof = email, EmailCheckedOnce; p.trusts(email) {
				person.EmailProof = EmailOwned
			}
		}
	}
	return person, nil
}

// redeemAtGitHub returns the access token for a callback. GitHub's refusals come with status 200.
func (p *Provider) redeemAtGitHub(ctx context.Context, m *metadata, f Flow, callback url.Values) (string, error) {
	form, err := p.readCallback(ctx, f, callback)
	if err != nil {
		return "", err
	}
	var reply struct {
		oauthError
		Access string `json:"access_token"`
	}
	if err := p.post(ctx, m, m.Token, form, "", &reply); err != nil {
		return "", err
	}
	sent := call{form: form, client: p.clients[0]}
	refusal := &oauthError{Code: sent.forLog(reply.Code), Description: sent.forLog(reply.Description)}
	switch {
	case reply.Access != "":
		return reply.Access, nil
	case refusal.Code == "bad_verification_code":
		p.logRefusal(ctx, slog.LevelWarn, "a code", refusal)
		return "", identity.ErrSignInExpired
	case refusal.Code == "unverified_user_email":
		return "", identity.ErrForbidden.Saying("GitHub has not verified your primary email. Verify it there, and start again.")
	}
	return "", Outage(fmt.Errorf("%s gave no token: %w", m.Token, refusal))
}
