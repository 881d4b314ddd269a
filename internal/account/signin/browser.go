package signin

import (
	"context"
	"net/url"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
)

// FinishBrowserSignIn ends a code flow, and gives the browser a cookie, or returns a *SecondStep.
// claimsSetup says that the flow began at the setup link.
func (s *Service) FinishBrowserSignIn(ctx context.Context, flow sso.Flow, callback url.Values, claimsSetup bool, by identity.Caller) (issued *session.Issued, err error) {
	in := session.SignIn{Via: session.ViaBrowser, By: by.Anonymous(), Cookie: true}
	if in.Grant, err = s.federation.Finish(ctx, flow, callback); err == nil {
		issued, err = s.federation.StartSession(ctx, in, claimsSetup)
	}
	if pending := s.pendingIfCodeNeeded(in, err); pending != nil {
		return nil, s.askForCode(pending)
	}
	if err != nil {
		s.audit.Failure(ctx, audit.Event{Type: audit.SignIn, By: in.By}, err)
	}
	return issued, err
}
