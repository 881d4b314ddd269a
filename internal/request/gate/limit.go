package gate

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/ratelimit"
)

// Take counts the visit against a tier, under a key of the caller's choosing.
func (v *Visit) Take(tier, key string) error {
	return v.report(tier, v.gate.limiter.Take(tier, key))
}

// takeAsCaller counts by user, or by address for someone who is not signed in.
func (v *Visit) takeAsCaller(tier string) error {
	switch {
	case v.isUnlimited():
		return nil
	case v.explanation != nil:
		v.explain(true, "It would count against the rate limit ", tier)
		return nil
	case v.principal == nil:
		return v.Take(tier, v.network())
	}
	return v.Take(tier, v.principal.UserID)
}

// takeOwnRoute counts a request to one of Gatehouse's own routes. It counts by session, by the cookie's host and by known
// device, so that no thief, other host or neighbour can keep the owner from them. Signing out is never refused.
func (v *Visit) takeOwnRoute() error {
	switch p := v.principal; {
	case v.route.OwnLimit, v.isUnlimited():
		return nil
	case p == nil:
		return v.takeAsStranger()
	case p.SessionID == "":
		return v.takeAsCaller(config.TierAPI)
	case v.route.EndsSession:
		return nil
	}
	return v.Take(config.TierAPI, v.principal.SessionID+v.principal.CookieHost)
}

// takeAsStranger is takeOwnRoute for someone who is not signed in.
func (v *Visit) takeAsStranger() error {
	tier, key := config.TierPublic, strings.TrimSpace(v.network()+" "+v.knownAs(""))
	if v.route.BrowserStep && v.gate.settings.Tiers[config.TierBrowser].Limit > 0 {
		tier, key = config.TierBrowser, v.route.Path+" "+key
	}
	if v.explanation != nil {
		return v.takeAsCaller(tier)
	}
	return v.Take(tier, key)
}

func (v *Visit) isUnlimited() bool {
	return v.principal != nil && isFixedKey(v.principal)
}

// Throttle counts the visit against the auth tier. A page and the API route that do the same share the endpoint's name.
func (v *Visit) Throttle(endpoint string) error { return v.throttle(endpoint, "") }

// ThrottleFor is Throttle for a request about one account. A browser that has signed in to that has a count of its own.
func (v *Visit) ThrottleFor(endpoint, email string) error {
	return v.throttle(endpoint, v.knownAs(email))
}

func (v *Visit) throttle(endpoint, knownAs string) error {
	if v.isUnlimited() {
		return nil
	}
	return v.Take(config.TierAuth, v.authKey(endpoint, knownAs))
}

func (v *Visit) authKey(endpoint, knownAs string) string {
	return endpoint + " " + v.network() + " " + knownAs
}

// ThrottleFailures is Throttle for an attempt that counts only if it is refused.
func (v *Visit) ThrottleFailures(endpoint string, attempt func() error) error {
	return v.try(config.TierAuth, v.authKey(endpoint, ""), isFailure, attempt)
}

// ThrottleUserFailures is ThrottleFailures for a caller who is signed in. It counts by user too.
func (v *Visit) ThrottleUserFailures(endpoint string, attempt func() error) error {
	return v.ThrottleFailures(endpoint, func() error { return v.try(config.TierAuth, endpoint+" "+v.principal.UserID, isFailure, attempt) })
}

// ThrottleSuccesses counts an attempt against a tier only if it succeeds, so no one but the key's owner can spend it.
func (v *Visit) ThrottleSuccesses(tier, key string, attempt func() error) error {
	return v.try(tier, key, func(err error) bool { return err == nil }, attempt)
}

// SignIn makes an attempt to sign in, under the limits, and gives the browser its cookies.
// name is what a password is given for. It is empty for a passkey and for a second step.
func (v *Visit) SignIn(name string, attempt func() (*session.Issued, error)) (issued *session.Issued, err error) {
	known := v.knownAs(name)
	err = v.try(config.TierAuth, v.authKey("login", known), isFailure, func() error {
		run := func() (err error) {
			issued, err = attempt()
			return err
		}
		if name == "" {
			return run()
		}
		// Checking a right password costs as much as checking a wrong one.
		return v.try(ratelimit.TierSignIns, "password "+identity.ASCIIEmail(identity.SignInName(name))+" "+known, isRightPassword, run)
	})
	switch {
	case err == nil:
		if v.RememberDevice(issued.User.ConfirmedEmail(), name); issued.Cookie != "" {
			v.SetSession(issued)
		}
	case errors.Is(err, identity.ErrUnconfirmed):
		v.RememberRegistrant(name)
	}
	return issued, err
}

func isRightPassword(err error) bool { return err == nil || errors.Is(err, identity.ErrTOTPRequired) }

func isFailure(err error) bool {
	return !isRightPassword(err) && !identity.IsOutage(err) && !errors.Is(err, identity.ErrRateLimited)
}

// try makes an attempt unless the key is at its limit, and counts it if its result is one that counts.
func (v *Visit) try(tier, key string, counts func(error) bool, attempt func() error) error {
	var result error
	status, err := v.gate.limiter.Try(v.Context, tier, key, func() bool {
		result = attempt()
		return counts(result)
	})
	if err != nil {
		return err
	}
	return cmp.Or(v.report(tier, status), result)
}

// report puts a status into the reply's headers. Of several limits, they show the one with least left.
func (v *Visit) report(tier string, s ratelimit.Status) error {
	if s.Limit == 0 {
		return nil
	}
	h := v.W.Header()
	if shown, err := strconv.Atoi(h.Get("RateLimit-Remaining")); err != nil || s.Remaining < shown || !s.Allowed {
		h.Set("RateLimit-Limit", strconv.Itoa(s.Limit))
		h.Set("RateLimit-Remaining", strconv.Itoa(s.Remaining))
		h.Set("RateLimit-Reset", seconds(s.Reset))
		h.Set("RateLimit-Policy", fmt.Sprintf("%d;w=%s", s.Limit, seconds(s.Window)))
	}
	if s.Allowed {
		return nil
	}
	return identity.ErrRateLimited.
		Saying("Too many requests: the %s limit is %d in %s seconds. Try again in %s seconds.", tier, s.Limit, seconds(s.Window), seconds(s.Reset)).
		After(s.Reset)
}

// seconds rounds up, so that a client that waits this long is let in.
func seconds(d time.Duration) string { return strconv.Itoa(int(math.Ceil(d.Seconds()))) }
