package config

import (
	"encoding/base64"
	"errors"
	"net/url"
	"slices"
	"strings"
)

// The types of event that a Webhook can get.
const (
	EventUserCreated   = "user.created"
	EventUserUpdated   = "user.updated"
	EventUserLocked    = "user.locked"
	EventUserUnlocked  = "user.unlocked"
	EventUserDeleted   = "user.deleted"
	EventMemberAdded   = "member.added"
	EventMemberRemoved = "member.removed"
	EventPlanChanged   = "plan.changed"
)

var webhookEvents = []string{
	EventUserCreated, EventUserUpdated, EventUserLocked, EventUserUnlocked, EventUserDeleted,
	EventMemberAdded, EventMemberRemoved, EventPlanChanged,
}

const (
	webhookSecretPrefix = "whsec_"
	// minWebhookKey is the least that Standard Webhooks allows, in bytes.
	minWebhookKey     = 24
	makeWebhookSecret = "make one with `echo whsec_$(openssl rand -base64 32)`"
)

// WebhookKey returns the key in a webhook's secret. Plain text is refused: the receiver's library would read it as
// base64, and no signature would match.
func WebhookKey(secret string) ([]byte, error) {
	encoded, hasPrefix := strings.CutPrefix(secret, webhookSecretPrefix)
	key, err := base64.StdEncoding.DecodeString(encoded)
	switch {
	case secret == "":
		return nil, errors.New("is missing; " + makeWebhookSecret)
	case !hasPrefix:
		return nil, errors.New("does not start with whsec_, and plain text is not taken; " + makeWebhookSecret)
	case err != nil || strings.ContainsAny(encoded, "\r\n"):
		return nil, errors.New("is not padded base64 after whsec_; " + makeWebhookSecret)
	case len(key) < minWebhookKey:
		return nil, errors.New("has a key of fewer than 24 bytes; " + makeWebhookSecret)
	}
	return key, nil
}

// WebhookAddress returns a checked URL without its user name and password. It tells one receiver from another.
func WebhookAddress(w Webhook) *url.URL {
	u, _ := url.Parse(w.URL)
	u.User = nil
	return u
}

func (r resolver) resolveWebhooks() {
	r.Webhooks = slices.Clone(r.Webhooks)
	taken := map[string]bool{}
	for i := range r.Webhooks {
		w, key := &r.Webhooks[i], itemKey("webhooks", i)
		switch u, err := url.Parse(w.URL); {
		case w.URL == "":
			r.fault(key+".url", "is missing; give the address that takes the events, such as https://app.example.com/hooks")
		case err != nil || (u.Scheme != "http" && u.Scheme != "https") || !hasValidHost(u) || strings.Contains(w.URL, " "):
			r.fault(key+".url", "is not an http or https URL; write it like https://app.example.com/hooks, and percent-encode any password")
		case strings.Contains(w.URL, "#"):
			r.fault(key+".url", `has a fragment, which would not be sent; remove it, or write "#" as %%23`)
		case taken[WebhookAddress(*w).String()]:
			r.fault(key+".url", "is the same as an earlier one; list all of its events there")
		default:
			taken[WebhookAddress(*w).String()] = true
		}
		if _, err := WebhookKey(w.Secret); err != nil {
			r.fault(key+".secret", "%v", err)
		}
		w.Events = r.normalizeList(key+".events", w.Events, parseWebhookEvent)
	}
}

func parseWebhookEvent(name string) (string, error) {
	switch {
	case strings.Contains(name, "*"):
		return "", errors.New("is a pattern; name each event, or leave events out to get all")
	case !slices.Contains(webhookEvents, name):
		return "", errors.New("is not a known event; the nearest is " + nearest(name, webhookEvents))
	}
	return name, nil
}
