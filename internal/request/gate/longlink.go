package gate

import (
	"net/http"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/feature/longlink"
)

// This file lets an address that is too long for return_to survive a sign-in. A short one stands for it.

const longLinkPath = "/auth/return"

// shorten returns target itself if return_to can hold it. If a long one cannot be kept, it loses its query.
func (v *Visit) shorten(target string) string {
	g := v.gate
	if len(target) <= maxReturnTo || !g.isSafeReturn(target) {
		return target
	}
	if len(target) <= longlink.MaxLength && g.limiter.Take(config.TierAuth, v.authKey("long link", "")).Allowed {
		id, err := g.longLinks.Keep(v.Context, target)
		if err == nil {
			return g.SeparateOriginOf(target) + g.settings.Path(longLinkPath) + "?link=" + id
		}
		v.Disclose(err) // An outage is still logged.
	}
	return placeOf(target)
}

// shortenReturnTo does that to the return_to of one of Gatehouse's own pages, before the page reads it.
func (v *Visit) shortenReturnTo() {
	if len(v.query) <= maxReturnTo || v.method != http.MethodGet || !v.IsNavigation() {
		return
	}
	if query := v.R.URL.Query(); len(query.Get(returnParam)) > maxReturnTo {
		query.Set(returnParam, v.shorten(v.Absolute(query.Get(returnParam))))
		address := *v.R.URL
		address.RawQuery = query.Encode()
		v.R.URL = &address
	}
}

func longLinkRoute() Route {
	return Route{Method: http.MethodGet, Path: longLinkPath, Rule: policy.Rule{Public: true}, AtSeparateHosts: true, Serve: func(v *Visit) error {
		target, err := v.gate.longLinks.Find(v, v.R.URL.Query().Get("link"))
		if err != nil {
			return err
		}
		if !v.gate.isSafeReturn(target) {
			return identity.ErrNotFound // The settings have changed since.
		}
		return v.Redirect(target)
	}}
}
