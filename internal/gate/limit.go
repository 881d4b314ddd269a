package gate

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/gatehouse/gatehouse/internal/config"
	"github.com/gatehouse/gatehouse/internal/identity"
	"github.com/gatehouse/gatehouse/internal/ratelimit"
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

// takeOwnRoute counts a request to one of Gatehouse's own routes.
func (v *Visit) takeOwnRoute() error {
	switch {
	case v.route.OwnLimit:
		return nil
	case v.principal == nil:
		return v.takeAsCaller(config.TierPublic)
	}
	return v.takeAsCaller(config.TierAPI)
}

func (v *Visit) isUnlimited() bool {
	return v.principal != nil && isFixedKey(v.principal)
}

// Throttle counts the visit against the auth tier. A page and the API route that do the same share the endpoint's name.
func (v *Visit) Throttle(endpoint string) error {
	if v.isUnlimited() {
		return nil
	}
	return v.Take(config.TierAuth, endpoint+" "+v.network())
}

// ThrottleFailures is Throttle for an attempt that counts only if it is refused.
func (v *Visit) ThrottleFailures(endpoint string, attempt func() error) error {
	var result error
	status, err := v.gate.limiter.Try(v.Context, config.TierAuth, endpoint+" "+v.network(), func() bool {
		result = attempt()
		return result != nil && !identity.IsOutage(result) && !errors.Is(result, identity.ErrRateLimited) && !errors.Is(result, identity.ErrTOTPRequired)
	})
	if err != nil {
		return err
	}
	return cmp.Or(v.report(config.TierAuth, status), result)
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
