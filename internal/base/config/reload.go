package config

import (
	"reflect"
	"slices"
)

// reloadable lists the settings that a running server can change. Any other needs a restart, so a new one is safe by default.
var reloadable = []string{
	"routes", "upstream", "upstream_ca_file", "hosts", "roles", "plans", "meters", "labels", "stripe", "brand", "smtp", "signup",
	"trusted_proxies", "allowed_origins", "frontend_url", "security_headers", "assertion", "rate_limits.tiers", "users_alias",
	"admin_mfa", "group_creation", "personal_keys", "oauth", "tls.cert_file", "tls.key_file",
}

// Reload returns the settings that a server takes when its Config changes from running to next, the Config that they
// come from, and the names of the changes that are left out since they need a restart. The error is a [Faults].
// The receiver is what running resolved to: the files that it names may be gone by now.
func (s *Settings) Reload(running, next Config) (reloaded *Settings, applied Config, needRestart []string, err error) {
	after, err := Resolve(next)
	if err != nil {
		return nil, running, nil, err
	}
	mayChange := func(key string) bool {
		if key == "tls.cert_file" || key == "tls.key_file" { // Other files can be had, but TLS cannot be turned on or off.
			return running.TLS.CertFile != "" && next.TLS.CertFile != ""
		}
		return slices.Contains(reloadable, key)
	}

	applied = running
	target, given := settingsOf(&applied, mayChange), settingsOf(&next, mayChange)
	was, is := settingsOf(&s.Config, mayChange), settingsOf(&after.Config, mayChange)
	for _, key := range sortedKeys(target) {
		differs := func(a, b map[string]reflect.Value) bool {
			return !reflect.DeepEqual(a[key].Interface(), b[key].Interface())
		}
		if mayChange(key) {
			target[key].Set(given[key])
		} else if differs(target, given) && differs(was, is) { // Neither a default that follows, nor one that is now written out.
			needRestart = append(needRestart, key)
		}
	}
	reloaded, err = Resolve(applied)
	return reloaded, applied, needRestart, err
}

// settingsOf returns each setting by its key. A section counts as one setting if whole says so.
func settingsOf(c *Config, whole func(key string) bool) map[string]reflect.Value {
	all := map[string]reflect.Value{}
	var add func(prefix string, section reflect.Value)
	add = func(prefix string, section reflect.Value) {
		for name, value := range fields(section) {
			if key := prefix + name; value.Kind() == reflect.Struct && !whole(key) {
				add(key+".", value)
			} else {
				all[key] = value
			}
		}
	}
	add("", reflect.ValueOf(c).Elem())
	return all
}

// InheritFrom has settings that are not in use yet go on with the metrics, the log and the lone rules of earlier ones.
func (s *Settings) InheritFrom(earlier *Settings) {
	s.Metrics, s.Logger = earlier.Metrics, earlier.Logger
	s.Rules.InheritFrom(earlier.Rules)
}
