package sso

import (
	"encoding/json"
	"net/url"
	"strings"
	"sync/atomic"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// This file is about the ways in which Okta's and Microsoft's tokens name a person and an issuer.

// oktaUserID returns the id in one of Okta's access tokens, whose sub is the login name. Its ID tokens have the id as sub.
func oktaUserID(c *Claims) string {
	if id := c.all().text("uid"); c.all().text("cid") != "" && identity.IsText(id) {
		return id
	}
	return ""
}

const (
	tenantPlaceholder = "{tenantid}"
	// personalAccounts is the tenant of everyone who has no work or school account.
	personalAccounts = "9188040d-6c67-4c5b-b112-36a304b66dad"
)

// microsoft is what a button of that type checks beyond OpenID Connect. All of Microsoft's tenants share their signing keys.
type microsoft struct {
	tenant string
	// keyIssuers has, by key id, the issuer that each published key says it is for.
	keyIssuers atomic.Pointer[map[string]string]
}

func (ms *microsoft) noteKeys(published []json.RawMessage) {
	if ms == nil {
		return
	}
	issuers := map[string]string{}
	for _, raw := range published {
		key := membersOf(raw)
		issuers[key.text("kid")] = key.text("issuer")
	}
	ms.keyIssuers.Store(&issuers)
}

func (ms *microsoft) admits(tenant string) bool {
	switch ms.tenant {
	case "common":
		return config.IsGUID(tenant)
	case "organizations":
		return config.IsGUID(tenant) && tenant != personalAccounts
	case "consumers":
		return tenant == personalAccounts
	}
	return tenant == ms.tenant
}

// isIssuerOf reports whether claims that the key of this id has signed are the provider's.
func (p *Provider) isIssuerOf(c *Claims, keyID string) bool {
	if p.microsoft == nil {
		return p.Issued(c.Issuer)
	}
	// Fetching the key has stored both the metadata and the keys' issuers.
	tenant, keyIssuer := c.all().text("tid"), (*p.microsoft.keyIssuers.Load())[keyID]
	names := func(template string) bool { return strings.ReplaceAll(template, tenantPlaceholder, tenant) == c.Issuer }
	return config.IsGUID(tenant) && names(p.metadata.Load().Issuer) && (keyIssuer == "" || names(keyIssuer))
}

func isEntra(c *Claims) bool { return c.all().text("tid") != "" }

// isEntraGuest reports whether the account is from outside the tenant, whose admin therefore did not choose its email.
func isEntraGuest(c *Claims) bool {
	all := c.all()
	home := all.text("idp")
	return isEntra(c) && (isTrue(all["acct"]) || (home != "" && !strings.Contains(home, all.text("tid"))))
}

func sameOrigin(a, b string) bool {
	first, err := url.Parse(a)
	second, _ := url.Parse(b) // The settings have checked it.
	return err == nil && first.Scheme == second.Scheme && first.Host == second.Host
}
