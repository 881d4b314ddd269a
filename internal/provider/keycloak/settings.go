package keycloak

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"slices"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
)

// This file reads what the realm allows.

// RealmSettings are the few that Gatehouse goes by. Without the role view-realm, Keycloak gives none of them.
type RealmSettings struct {
	LoginWithEmail bool              `json:"loginWithEmailAllowed"`
	BrowserFlow    string            `json:"browserFlow"`
	MailServer     map[string]string `json:"smtpServer"`
}

// Visible reports whether Keycloak gave the settings.
func (r *RealmSettings) Visible() bool { return r.BrowserFlow != "" }

// RealmSettings returns the realm's settings, as they were at most a minute ago.
func (a *Admin) RealmSettings(ctx context.Context) (*RealmSettings, error) {
	return remember(a, "settings", &a.settings, realmReuse, func() (*RealmSettings, error) {
		r := new(RealmSettings)
		return r, a.do(context.WithoutCancel(ctx), http.MethodGet, "", nil, r)
	})
}

// AllowsReset reports whether the realm has "Forgot password" on, by opening that page. That needs no role.
func (a *Admin) AllowsReset(ctx context.Context, clientID string) (bool, error) {
	res, err := a.request(ctx, http.MethodGet, a.site+"/login-actions/reset-credentials?client_id="+url.QueryEscape(clientID), "", nil)
	if err != nil {
		return false, err
	}
	defer res.Body.Close()
	if res.StatusCode > http.StatusBadRequest {
		return false, sso.Outage(fmt.Errorf("the realm's page for a forgotten password answered %s", res.Status))
	}
	return res.StatusCode == http.StatusOK, nil
}

// requiredAction is something that the realm can make a user do before they get a token.
type requiredAction struct {
	Alias   string `json:"alias"`
	Enabled bool   `json:"enabled"`
	// Default gives it to every new user.
	Default bool `json:"defaultAction"`
}

// requiredActions returns the realm's enabled actions, by alias.
func (a *Admin) requiredActions(ctx context.Context) (map[string]requiredAction, error) {
	return remember(a, "actions", &a.actions, realmReuse, func() (map[string]requiredAction, error) {
		var list []requiredAction
		err := a.do(context.WithoutCancel(ctx), http.MethodGet, "/authentication/required-actions", nil, &list)
		enabled := map[string]requiredAction{}
		for _, action := range list {
			if action.Enabled {
				enabled[action.Alias] = action
			}
		}
		return enabled, err
	})
}

// mayChangePassword refuses if the realm has turned off the action by which its users change their password.
func (a *Admin) mayChangePassword(ctx context.Context) error {
	actions, err := a.requiredActions(ctx)
	if _, enabled := actions[UpdatePassword]; err == nil && !enabled {
		return identity.ErrForbidden.Saying("The identity provider does not let users change their password. Ask an administrator.")
	}
	return err
}

// DefaultActions returns what the realm makes every new user do.
func (a *Admin) DefaultActions(ctx context.Context) (aliases []string, err error) {
	actions, err := a.requiredActions(ctx)
	for alias, action := range actions {
		if action.Default {
			aliases = append(aliases, alias)
		}
	}
	slices.Sort(aliases)
	return aliases, err
}

// Version returns Keycloak's version if it tells a realm's service account, which only older ones do. Otherwise it returns "".
func (a *Admin) Version(ctx context.Context) string {
	var info struct{ SystemInfo struct{ Version string } }
	if token, err := a.provider.ServiceToken(ctx); err == nil {
		if res, err := a.request(ctx, http.MethodGet, a.server+"/admin/serverinfo", token, nil); err == nil {
			_ = readReply(http.MethodGet, res, &info)
		}
	}
	return info.SystemInfo.Version
}
