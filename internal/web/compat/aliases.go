// Package compat gives the API other spellings, for front ends that were written against other servers: more paths
// for some routes, and api_style: envelope. It changes no decision.
package compat

import (
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

const prefix = "/api/auth"

// aliases gives routes of the API a second path. One {id} is a user's and one a session's: OpenAPI allows a path only
// one spelling.
var aliases = map[string]string{
	"GET " + prefix + "/client-aliases":     "/auth/clientAliases",
	"POST " + prefix + "/verification-mail": "/auth/verification-mail",
	"GET " + prefix + "/sessions":           "/auth/{id}/sessions",
	"DELETE " + prefix + "/sessions/{id}":   "/auth/{id}/sessions",
}

// Add applies the other spellings to a gate that has the API's routes. An alias has its route's rule and limits.
func Add(g *gate.Gate, s *config.Settings) {
	for _, route := range g.Routes() {
		if path, ok := aliases[route.Method+" "+route.Path]; ok {
			if route.Path == prefix+"/sessions" {
				route.Serve = ownOnly(route.Serve)
			}
			route.AliasOf, route.Path = route.Path, path
			g.Add(route)
		}
	}
	if s.APIStyle == config.APIStyleEnvelope {
		g.Restyle = envelope
	}
}

// ownOnly refuses a path that names another user, by Gatehouse's id or the provider's.
func ownOnly(serve func(*gate.Visit) error) func(*gate.Visit) error {
	return func(v *gate.Visit) error {
		if user := v.R.PathValue("id"); user != v.Identity().UserID && user != v.Identity().Subject {
			return identity.ErrForbidden.Saying("You can list only your own sessions.")
		}
		return serve(v)
	}
}
