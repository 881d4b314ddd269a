package config

import (
	"errors"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// builtInTiers returns a new map of the tiers that Gatehouse's own routes use.
func builtInTiers() map[string]string {
	return map[string]string{
		TierAuth:        "10/1m",
		TierRefresh:     "5/1m",
		TierAPI:         "100/1m",
		TierPublic:      "200/1m",
		TierKeyFailures: "20/1m",
	}
}

func (r resolver) resolveTiers() {
	limits := &r.RateLimits
	limits.Enabled = boolOr(limits.Enabled, true)
	tiers := builtInTiers()
	maps.Copy(tiers, limits.Tiers)
	limits.Tiers = tiers

	r.Tiers = make(map[string]Rate, len(tiers))
	for _, name := range sortedKeys(tiers) {
		key := childKey("rate_limits.tiers", name)
		if !identity.IsMadeOf(name, "-_") {
			r.fault(key, `is not a tier name; use letters, digits, "-" and "_"`)
		}
		rate, err := parseRate(tiers[name])
		if err != nil {
			r.fault(key, "%v", err)
		}
		r.Tiers[name] = rate
	}
}

func (r resolver) resolveRedis() {
	r.normalize("redis_url", &r.RedisURL, func(text string) (string, error) {
		// A "/" in the password would end the host early, and leave the rest where the database's number goes.
		u, err := url.Parse(text)
		if err != nil || (u.Scheme != "redis" && u.Scheme != "rediss") || !hasValidHost(u) || u.Fragment != "" ||
			strings.Trim(strings.TrimPrefix(u.Path, "/"), "0123456789") != "" {
			return "", errors.New("is not a Redis URL; write redis://:password@host:6379/0 or rediss://…, and percent-encode the password")
		}
		return text, nil
	})
}

var errNotRate = errors.New("is not a rate; write a count and a time, both above zero, like 10/1m")

// parseRate reads "10/1m", or "10/m".
func parseRate(text string) (Rate, error) {
	count, per, _ := strings.Cut(text, "/")
	if per = strings.TrimSpace(per); slices.Contains([]string{"s", "m", "h", "d"}, per) {
		per = "1" + per
	}
	limit, err := strconv.Atoi(strings.TrimSpace(count))
	if err != nil || limit <= 0 {
		return Rate{}, errNotRate
	}
	window, err := parseDuration(per)
	if err != nil {
		return Rate{}, errNotRate
	}
	return Rate{Limit: limit, Window: window}, nil
}

func sortedKeys[V any](m map[string]V) []string { return slices.Sorted(maps.Keys(m)) }
