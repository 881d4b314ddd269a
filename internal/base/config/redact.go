package config

import (
	"cmp"
	"encoding/base64"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

const (
	maxRedacted = 500
	// minRedacted keeps a password of a letter or two from being found in every word.
	minRedacted = 4
)

// Redact makes an outside service's error fit to log, store and show: one short line of text, without any secret of
// the settings, and without the credentials or the query of any URL. Some services quote what they were sent.
func (s *Settings) Redact(text string) string {
	secrets := s.secrets()
	slices.SortFunc(secrets, func(a, b string) int { return cmp.Compare(len(b), len(a)) }) // One may hold another.
	for _, secret := range secrets {
		if len(secret) >= minRedacted {
			quoted := strconv.Quote(secret) // Go's errors have a server's words in this form.
			text = strings.NewReplacer(quoted[1:len(quoted)-1], "[secret]", secret, "[secret]").Replace(text)
		}
	}
	words := strings.Fields(text)
	for i, word := range words {
		words[i] = redactURL(word)
	}
	return identity.CleanText(strings.Join(words, " "), maxRedacted)
}

// redactURL keeps the punctuation around a URL, and returns any other word as it is.
func redactURL(word string) string {
	scheme, rest, isURL := strings.Cut(word, "://")
	if !isURL {
		return word
	}
	address := strings.TrimRight(rest, `"'>):,;.`)
	closing := rest[len(address):]
	address, _, _ = strings.Cut(address, "?")
	host, _, _ := strings.Cut(address, "/")
	return scheme + "://" + address[strings.LastIndex(host, "@")+1:] + closing
}

func (s *Settings) secrets() []string {
	list := []string{
		s.SecretKey, s.StaticAPIKey, s.InternalAPIKey, s.SharedSecret, s.SSO.ClientSecret,
		s.Stripe.SecretKey, s.Stripe.WebhookSecret, s.Supabase.Key, s.Supabase.JWTSecret,
	}
	for _, c := range s.SSO.Clients {
		list = append(list, c.ClientSecret)
	}
	for _, p := range s.Providers {
		list = append(list, p.ClientSecret)
	}
	for _, address := range []string{s.DatabaseURL, s.RedisURL, s.SMTP.URL} {
		list = append(list, passwordIn(address)...)
	}
	for _, w := range s.Webhooks {
		list = append(append(list, strings.TrimPrefix(w.Secret, webhookSecretPrefix), WebhookAddress(w).RawQuery), passwordIn(w.URL)...)
	}
	return list
}

// passwordIn returns a URL's password as it is, and as HTTP and SMTP send it.
func passwordIn(address string) []string {
	u, err := url.Parse(address)
	if err != nil || u.User == nil {
		return nil
	}
	user, encode := u.User.Username(), func(s string) string { return base64.StdEncoding.EncodeToString([]byte(s)) }
	password, _ := u.User.Password()
	return []string{password, encode(password), encode(user + ":" + password), encode("\x00" + user + "\x00" + password)}
}
