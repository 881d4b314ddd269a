package sso

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// userInfoTimeout is short, since a sign-in goes on without the answer.
const userInfoTimeout = 4 * time.Second

// addUserInfo asks what the provider says about who beyond its tokens, and returns that, or nil. No failure stops a sign-in.
func (p *Provider) addUserInfo(ctx context.Context, m *metadata, g *Grant, who *Claims, old Tokens) *Claims {
	if who == nil || p.keycloak || m.UserInfo == "" {
		return nil
	}
	info, err := p.userInfo(ctx, m, g.Access, who.Subject)
	if err == nil {
		p.mergeProfile(who, info)
		g.UserInfo = p.Rights(info)
		return info
	}
	if _, g.NoUserInfo = errors.AsType[*oauthError](err); !g.NoUserInfo {
		g.UserInfo = old.UserInfo
	}
	if old.Refresh == "" {
		p.log.WarnContext(ctx, "the provider gave no userinfo, so only its tokens count", "provider", p.setting, "error", errors.Unwrap(err))
	}
	return nil
}

func (p *Provider) userInfo(ctx context.Context, m *metadata, accessToken, subject string) (*Claims, error) {
	ctx, cancel := context.WithTimeout(ctx, userInfoTimeout)
	defer cancel()
	var payload json.RawMessage
	if err := p.do(ctx, call{url: m.UserInfo, bearer: accessToken}, &payload); err != nil {
		return nil, err
	}
	info, _ := parseClaims(payload) // Of the claims that can be fatal, only sub counts here.
	if info.Subject != subject {
		return nil, Outage(errors.New("its userinfo is about another subject than its ID token"))
	}
	return info, nil
}

// mergeProfile gives a token's claims the names and the email that only userinfo has.
func (p *Provider) mergeProfile(c, info *Claims) {
	c.Name, c.PreferredUsername = cmp.Or(c.Name, info.Name), cmp.Or(c.PreferredUsername, info.PreferredUsername)
	c.GivenName, c.FamilyName = cmp.Or(c.GivenName, info.GivenName), cmp.Or(c.FamilyName, info.FamilyName)

	// A mark of "verified" belongs to the address that it came with.
	merged, more := c.all(), info.all()
	mine, theirs := merged.text("email"), more.text("email")
	take := func(name string) {
		if merged.find(name) == nil {
			merged[name] = more.find(name)
		}
	}
	switch {
	case mine == "":
		merged["email"], merged["email_verified"], merged["xms_edov"] = more["email"], more["email_verified"], nil
	case theirs == "" || identity.SameEmail(identity.SignInName(mine), identity.SignInName(theirs)):
		take("email_verified")
	}
	take(p.cfg.EmailClaim)
	take("hd")
	p.readEmail(c)
}
