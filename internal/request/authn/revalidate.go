package authn

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
)

// A provider does not say when it disables or deletes a user, so it is asked. A session in use is checked in the
// background before sso.revalidate is up, and no request waits for that. Only one that returns after a longer
// pause waits, briefly: otherwise that request would be admitted however long ago access had ended.

const (
	maxChecks = 8
	// patience is how long a request waits for a check. After one has failed, none waits for outageMemory.
	patience     = 2 * time.Second
	outageMemory = 10 * time.Second
)

// providerCheck records when the provider last confirmed a session, or one bearer token. It outlasts their cache entries.
type providerCheck struct {
	// id is the same in every replica.
	id string

	checkedAt, userCheckedAt, triedAt atomic.Int64
	// refusedUntil refuses the tokens that expire by then.
	refusedUntil atomic.Int64

	mu      sync.Mutex
	running chan struct{}
}

// checker runs the checks.
type checker struct {
	ctx      context.Context
	stop     context.CancelFunc
	slots    chan struct{}
	failedAt atomic.Int64
}

// checksUsers reports whether the provider is asked about users whose session it had no part in. A session from
// before the move to Keycloak is Gatehouse's own, but its user may be Keycloak's by now.
func (a *Authenticator) checksUsers() bool { return a.settings.Method == config.MethodKeycloak }

func (a *Authenticator) providerCheckOf(id string) *providerCheck {
	c, _ := a.providerChecks.SetIfAbsent(id, &providerCheck{id: id})
	return c
}

// revalidate starts a check of p if one is due, and waits for it if it is overdue. It reports whether it waited.
func (a *Authenticator) revalidate(ctx context.Context, p *Principal, token string, now time.Time) bool {
	age := a.ageOfCheck(p, token, now)
	if age < a.checkAfter() {
		return false
	}
	done := a.startCheck(p, token, now)
	if done == nil || age < a.settings.SSO.Revalidate || now.UnixNano()-a.checker.failedAt.Load() < int64(outageMemory) {
		return false
	}
	select {
	case <-done:
	case <-ctx.Done():
	case <-time.After(patience):
		a.checker.failedAt.Store(now.UnixNano())
	}
	return true
}

// checkAfter leaves a check time to end before sso.revalidate is up.
func (a *Authenticator) checkAfter() time.Duration { return a.settings.SSO.Revalidate * 3 / 4 }

func (a *Authenticator) ageOfCheck(p *Principal, token string, now time.Time) time.Duration {
	if p.providerCheck == nil {
		return 0
	}
	last := max(p.issuedAt, p.providerCheck.checkedAt.Load())
	if token == "" && !p.byCookie {
		last = max(last, p.providerCheck.userCheckedAt.Load())
	}
	return time.Duration(now.UnixNano() - last)
}

// startCheck returns a channel that closes when the session's check has ended, or nil if none can run now.
func (a *Authenticator) startCheck(p *Principal, token string, now time.Time) <-chan struct{} {
	c := p.providerCheck
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.running != nil || now.UnixNano()-c.triedAt.Load() < int64(a.settings.SSO.Revalidate/8) {
		return c.running
	}
	done := make(chan struct{})
	c.running = done
	c.triedAt.Store(now.UnixNano())
	go func() {
		a.check(p, token)
		c.mu.Lock()
		defer c.mu.Unlock()
		c.running = nil
		close(done)
	}()
	return done
}

func (a *Authenticator) check(p *Principal, token string) {
	ctx, cancel := context.WithTimeout(a.checker.ctx, 3*sso.CallTimeout)
	defer cancel()
	select {
	case a.checker.slots <- struct{}{}:
		defer func() { <-a.checker.slots }()
	case <-ctx.Done():
		return
	}
	a.checkOnce(ctx, p, token, func() { a.askProvider(ctx, p, token) })
}

// askProvider records the provider's answer in p's providerCheck.
func (a *Authenticator) askProvider(ctx context.Context, p *Principal, token string) {
	began := a.settings.Now().UnixNano()
	var err error
	if p.Delegation != nil {
		err = a.revalidator.CheckDelegations(ctx, p.UserID)
	} else {
		err = a.revalidator.Revalidate(ctx, p.asProviderSeesIt(), p.Rights, p.byCookie, token)
	}
	switch {
	case err == nil && token == "" && !p.byCookie:
		p.providerCheck.userCheckedAt.Store(began) // Without the token, only the user could be checked.
	case err == nil, errors.Is(err, sso.ErrCannotAsk):
		p.providerCheck.checkedAt.Store(began)
	case identity.IsOutage(err):
		if last := a.checker.failedAt.Swap(began); began-last > int64(outageMemory) && a.checker.ctx.Err() == nil {
			a.settings.Logger.Warn("cannot revalidate sessions with the provider; they last until their access token expires, and keys and grants go on", "error", err)
		}
	case !identity.IsExactly(err, session.ErrTokenEnded):
		// The session has been ended, and the change feed says so.
	default:
		p.providerCheck.refusedUntil.Store(p.issuerUntil.UnixNano())
	}
}

// Confirm asks the provider, now, whether it still accepts p. token is the bearer token that p came from, if any.
func (a *Authenticator) Confirm(ctx context.Context, p *Principal, token string) error {
	if p.snapshot == nil || p.providerCheck == nil {
		return nil
	}
	if p.Delegation != nil {
		return a.confirmDelegation(ctx, p)
	}
	err := a.revalidator.Confirm(ctx, p.asProviderSeesIt(), p.byCookie, p.tokenToAskAbout(token))
	if identity.IsExactly(err, session.ErrTokenEnded) {
		p.providerCheck.refusedUntil.Store(p.issuerUntil.UnixNano())
	}
	return err
}

// asProviderSeesIt returns p's identity with the expiry of the provider's token, which a launch token's is not.
func (p *Principal) asProviderSeesIt() *identity.Identity {
	id := p.Identity
	id.ExpiresAt = p.issuerUntil
	return &id
}

// refusedByProvider reports whether a check has found that the provider no longer accepts p's token.
func (p *Principal) refusedByProvider() bool {
	return p.providerCheck != nil && !p.issuerUntil.IsZero() && p.issuerUntil.UnixNano() <= p.providerCheck.refusedUntil.Load()
}
