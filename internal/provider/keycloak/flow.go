package keycloak

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
)

// This file works out what the realm's browser flow asks of a user. What it does not know counts against
// them: an unknown step is not passed, and an unknown condition holds.

// step is an authenticator, a condition or a sub-flow.
type step struct {
	Provider    string `json:"providerId"`
	Requirement string `json:"requirement"`
	Level       int    `json:"level"`
	IsFlow      bool   `json:"authenticationFlow"`
	ConfigID    string `json:"authenticationConfig"`
	// Config is read for conditions only.
	Config map[string]string `json:"config"`
	steps  []step
}

func (s step) isCondition() bool { return strings.HasPrefix(s.Provider, "conditional-") }

// credentialAsked has the credential that each of Keycloak's authenticators asks for.
var credentialAsked = map[string]string{
	"auth-otp-form": otpCredential, "auth-conditional-otp-form": otpCredential,
	"auth-recovery-authn-code-form": recoveryCredential, "webauthn-authenticator": keyCredential, "webauthn-authenticator-passwordless": passkeyCredential,
}

// passedByPassword are the authenticators that ask for nothing but a name and a password.
var passedByPassword = []string{
	"auth-username-password-form", "auth-username-form", "auth-password-form", "allow-access-authenticator", "user-session-limits",
}

// browserFlow returns the realm's flow as it was at most a minute ago, or nil if the service account may not see it.
func (a *Admin) browserFlow(ctx context.Context) ([]step, error) {
	realm, err := a.RealmSettings(ctx)
	if errors.Is(err, sso.ErrAdminDenied) || (err == nil && !realm.Visible()) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return remember(a, "flow", &a.flow, realmReuse, func() ([]step, error) { return a.readFlow(context.WithoutCancel(ctx), realm.BrowserFlow) })
}

// PasswordSuffices reports whether a new user gets through the browser flow with a password alone, as far as that can be seen.
func (a *Admin) PasswordSuffices(ctx context.Context) (bool, error) {
	err := a.requireNoMore(ctx, applicant{})
	if errors.Is(err, identity.ErrAccountIncomplete) {
		return false, nil
	}
	return err == nil, err
}

func (a *Admin) readFlow(ctx context.Context, alias string) ([]step, error) {
	var list []step
	if err := a.do(ctx, http.MethodGet, "/authentication/flows/"+url.PathEscape(alias)+"/executions", nil, &list); err != nil {
		return nil, err
	}
	for i, s := range list {
		if s.isCondition() && s.ConfigID != "" {
			if err := a.do(ctx, http.MethodGet, "/authentication/config/"+url.PathEscape(s.ConfigID), nil, &list[i]); err != nil {
				return nil, err
			}
		}
	}
	return nest(list), nil
}

// nest makes a tree of Keycloak's list, in which a sub-flow's steps follow it one level down. It drops the disabled.
func nest(list []step) []step {
	steps := []step{}
	for len(list) > 0 {
		s, end := list[0], 1
		for end < len(list) && list[end].Level > s.Level {
			end++
		}
		if s.steps, list = nest(list[1:end]), list[end:]; s.Requirement != "DISABLED" {
			steps = append(steps, s)
		}
	}
	return steps
}

// passes reports whether an applicant would get through a flow with what they have given.
func (a *Admin) passes(ctx context.Context, flow []step, who applicant) (bool, error) {
	w := &walk{applicant: who, roles: func() (roles []namedRole, err error) {
		if who.subject != "" {
			err = a.do(ctx, http.MethodGet, userPath(who.subject)+"/role-mappings/realm/composite", nil, &roles)
		}
		return roles, err
	}}
	passes := w.satisfies(flow, w.passes)
	return passes && w.err == nil, w.err
}

type namedRole struct{ Name string }

// walk is one applicant's way through a flow.
type walk struct {
	applicant
	roles func() ([]namedRole, error)
	err   error
}

// satisfies is Keycloak's rule for a flow: all of its required steps, or if there are none, one of its alternatives.
func (w *walk) satisfies(flow []step, test func(step) bool) bool {
	var required, alternatives []step
	for _, s := range flow {
		switch {
		case s.isCondition():
		case s.Requirement == "ALTERNATIVE":
			alternatives = append(alternatives, s)
		case s.Requirement != "CONDITIONAL" || w.applies(s):
			required = append(required, s)
		}
	}
	if len(required) == 0 {
		return slices.ContainsFunc(alternatives, test)
	}
	return !slices.ContainsFunc(required, func(s step) bool { return !test(s) })
}

func (w *walk) passes(s step) bool {
	if s.IsFlow {
		return w.satisfies(s.steps, w.passes)
	}
	return slices.Contains(passedByPassword, s.Provider) || (w.gaveCode && credentialAsked[s.Provider] == otpCredential)
}

// configured reports whether the applicant has what a step asks for.
func (w *walk) configured(s step) bool {
	if s.IsFlow {
		return w.satisfies(s.steps, w.configured)
	}
	credential, known := credentialAsked[s.Provider]
	return !known || slices.Contains(w.held, credential)
}

// applies reports whether a conditional sub-flow runs: it has conditions, and all of them hold.
func (w *walk) applies(flow step) bool {
	return slices.ContainsFunc(flow.steps, step.isCondition) &&
		!slices.ContainsFunc(flow.steps, func(s step) bool { return s.isCondition() && !w.holds(s, flow) })
}

func (w *walk) holds(condition, flow step) bool {
	switch role := condition.Config["condUserRole"]; {
	case condition.Provider == "conditional-user-configured":
		return w.configured(flow)
	case condition.Provider == "conditional-user-role" && !strings.Contains(role, "."): // With a dot, it may be a client's.
		roles, err := w.roles()
		w.err = errors.Join(w.err, err)
		return slices.Contains(roles, namedRole{role}) != (condition.Config["negate"] == "true")
	}
	return true
}
