package config

import (
	"cmp"
	"log/slog"
	"os"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/metrics"
)

// Resolve fills in the defaults and checks every setting. It reads no file or variable, and the result shares no
// map or slice with c. The error is a [Faults].
func Resolve(c Config) (*Settings, error) {
	return resolve(c, newReport())
}

// resolver turns the Config inside its Settings into a checked one. It replaces maps and slices, which are the
// caller's, and never writes to them.
type resolver struct {
	*Settings
	*report
}

func resolve(c Config, report *report) (*Settings, error) {
	r := resolver{&Settings{Config: c}, report}
	// A step may rely on those before it.
	r.resolveAddress()
	r.resolveOpsAddress()
	r.resolveBasePath()
	r.resolveUpstream()
	r.resolveProxies()
	r.resolveBrowser()
	r.resolveCookies()
	r.resolveHeaders()
	r.resolveAPIStyle()
	r.resolveBrand()
	r.resolveStorage()
	r.resolveProviderURLs()
	r.resolveClients()
	r.resolveMethod()
	r.resolveKeys()
	r.resolveProviderClient()
	r.resolveClaims()
	r.resolveProviders()
	r.resolveSupabase()
	r.resolveSignup()
	r.resolveLifetimes()
	r.resolveMail()
	r.resolveTiers()
	r.resolveRedis()
	r.resolveMeters()
	r.resolvePlans()
	r.resolveStripe()
	r.resolveRoles()
	r.resolveRoutes()
	r.resolveHosts()
	r.resolveTLS()
	r.resolveVerifyAddress()
	r.resolveDelegation()
	r.resolveWebhooks()
	r.resolveRuntime()
	if err := r.err(); err != nil {
		return nil, err
	}
	return r.Settings, nil
}

const (
	minSecretKey = 32
	minAPIKey    = 16
)

func (r resolver) resolveStorage() {
	r.DataDir = cmp.Or(r.DataDir, "gatehouse-data")
	r.checkKey("secret_key", r.SecretKey, minSecretKey)
	if r.DatabaseURL == "" {
		return
	}
	if !strings.HasPrefix(r.DatabaseURL, "postgres://") && !strings.HasPrefix(r.DatabaseURL, "postgresql://") {
		r.fault("database_url", "is not a PostgreSQL URL; write postgres://user:password@host/database, or remove it to use SQLite")
	}
	if r.SecretKey == "" {
		r.fault("secret_key", "is required with database_url, so that every replica has the same one; make one with `openssl rand -hex 32`")
	}
}

func (r resolver) resolveAPIStyle() {
	r.APIStyle = cmp.Or(r.APIStyle, APIStylePlain)
	r.checkChoice("api_style", r.APIStyle, apiStyles)
}

func (r resolver) resolveLifetimes() {
	const day = 24 * time.Hour
	positive(r, "token_ttl", &r.TokenTTL, 15*time.Minute)
	positive(r, "session.ttl", &r.Session.TTL, 30*day)
	positive(r, "session.idle", &r.Session.Idle, 7*day)
	positive(r, "session.max_per_user", &r.Session.MaxPerUser, 100)
	positive(r, "sso.revalidate", &r.SSO.Revalidate, time.Minute)
	positive(r, "audit.retention", &r.Audit.Retention, 90*day)
}

func (r resolver) resolveRuntime() {
	// On PostgreSQL there are likely to be other replicas, and a load balancer that must be told.
	if r.DatabaseURL != "" || r.DrainDelay != 0 {
		positive(r, "drain_delay", &r.DrainDelay, 3*time.Second)
	}
	if r.OpsListen != "" {
		r.Metrics = metrics.New()
	}
	if r.Logger == nil {
		r.Logger = slog.New(slog.NewJSONHandler(os.Stderr, nil))
	}
	if r.Console == nil {
		r.Console = os.Stderr
	}
	if r.Now == nil {
		r.Now = time.Now
	}
}

// normalize replaces a value, if it is set, with what parse makes of it.
func (r resolver) normalize(key string, value *string, parse func(string) (string, error)) {
	if *value == "" {
		return
	}
	normal, err := parse(*value)
	if err != nil {
		r.fault(key, "%v", err)
		return
	}
	*value = normal
}

// normalizeList returns a new list of what parse makes of each item.
func (r resolver) normalizeList(key string, list []string, parse func(string) (string, error)) []string {
	list = slices.Clone(list)
	for i := range list {
		if list[i] == "" {
			r.fault(itemKey(key, i), "is empty; remove it")
		}
		r.normalize(itemKey(key, i), &list[i], parse)
	}
	return list
}

func keepText(text string) (string, error) { return text, nil }

// checkChoice refuses a value that is not one of the choices.
func (r resolver) checkChoice(key, value string, choices []string) {
	if !slices.Contains(choices, value) {
		last := len(choices) - 1
		r.fault(key, "is not a known value; write %s or %s", strings.Join(choices[:last], ", "), choices[last])
	}
}

// checkName refuses a name that a header or URL could not carry as it is, or that is taken. It then takes the name.
func (r resolver) checkName(key, name string, taken map[string]bool) {
	switch {
	case name == "":
		r.fault(key, "is missing; give a name")
	case !identity.IsMadeOf(name, "-_.:"):
		r.fault(key, `is not a plain name; use letters, digits and "-_.:"`)
	case taken[name]:
		r.fault(key, "is the same as an earlier one; change or remove one of the two")
	}
	taken[name] = true
}

// checkNames returns a copy of a list of names, each of which it checks.
func (r resolver) checkNames(key string, names []string) []string {
	taken := map[string]bool{}
	for i, name := range names {
		r.checkName(itemKey(key, i), name, taken)
	}
	return slices.Clone(names)
}

// checkKnown refuses a name that is set and is not among those that the setting home defines.
func (r resolver) checkKnown(key, name, kind string, known []string, home string) {
	switch {
	case name == "" || slices.Contains(known, name):
	case len(known) == 0:
		r.fault(key, "names no %s; add it to %s", kind, home)
	default:
		r.fault(key, "names no %s; the nearest is %s, or add yours to %s", kind, nearest(name, known), home)
	}
}

// checkKey refuses a secret that is set and is easy to guess, or that picked up stray characters when it was pasted.
func (r resolver) checkKey(key, secret string, minLength int) {
	switch {
	case secret == "":
	case utf8.RuneCountInString(secret) < minLength:
		r.fault(key, "is shorter than %d characters; make one with `openssl rand -hex 32`", minLength)
	case strings.TrimSpace(secret) != secret || !identity.IsText(secret):
		r.fault(key, "has a control character, or a space at one end; remove it")
	}
}

func positive[T int | time.Duration](r resolver, key string, value *T, fallback T) {
	if *value < 0 {
		r.fault(key, "%v", errNotPositive)
	}
	*value = cmp.Or(*value, fallback)
}

// boolOr returns a new pointer to *value, or to fallback if there is none.
func boolOr(value *bool, fallback bool) *bool {
	if value != nil {
		return new(*value)
	}
	return &fallback
}
