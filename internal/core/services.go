package core

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"
	"path/filepath"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/feature/billing"
	"github.com/gatehouse/gatehouse/internal/infra/health"
	"github.com/gatehouse/gatehouse/internal/infra/outbox"
	"github.com/gatehouse/gatehouse/internal/infra/ratelimit"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
)

// services lists what the settings name, for the admin's overview. Each probe is one call that changes nothing.
func (c *Core) services() []health.Service {
	s := c.Settings
	list := append(c.signInServices(), c.storageServices()...)
	for _, app := range s.Apps() {
		list = append(list, health.Service{Name: "App", Address: app.Upstream, Note: app.Host, Probe: c.upstreams.To(app).Probe})
	}
	if s.SendsMail() {
		list = append(list, health.Service{
			Name: "Mail", Address: hostOf(s.SMTP.URL), Note: "From " + s.SMTP.From, JobKinds: []string{outbox.Mail, outbox.ResetMail}, Probe: c.mailer.Probe,
		})
	}
	if c.Billing.Enabled() {
		list = append(list, health.Service{
			Name: "Payments", Address: "Stripe", JobKinds: []string{outbox.StripeCancellation, outbox.StripeEmail}, Probe: billing.NewStripe(s).Ping,
		})
	}
	for _, r := range c.Webhooks {
		list = append(list, health.Service{
			Name: r.Name, Address: r.Origin, Note: cmp.Or(strings.Join(r.Events, ", "), "All events"), JobKinds: []string{r.Kind}, Probe: r.Probe,
		})
	}
	return list
}

func (c *Core) signInServices() (list []health.Service) {
	if p := c.outside.sessions.Provider; p != nil {
		provider := providerService("Identity provider", p.Probe(), true)
		provider.JobKinds = []string{outbox.KeycloakSync, outbox.ProviderLogout}
		list = append(list, provider)
	}
	for _, b := range c.outside.buttons {
		list = append(list, providerService("Sign-in with "+b.Name, b.Probe(), b.Type != config.ProviderGitHub))
	}
	if project := c.outside.project; project != nil {
		list = append(list, health.Service{Name: "Supabase", Address: c.Settings.Supabase.URL, JobKinds: []string{outbox.SupabaseSync}, Probe: project.Answers})
	}
	return list
}

// providerService asks for the discovery document. Of a provider that has none, a refusal will do.
func providerService(name string, probe sso.Probe, hasDocument bool) health.Service {
	issuer, _ := probe.Issuers()
	return health.Service{Name: name, Address: issuer, Probe: func(ctx context.Context) error {
		answer, err := probe.Document(ctx, issuer)
		if err == nil && (answer.Status >= http.StatusInternalServerError || (hasDocument && answer.Status != http.StatusOK)) {
			return errors.New("it answered " + health.Status(answer.Status))
		}
		return err
	}}
}

func (c *Core) storageServices() []health.Service {
	s := c.Settings
	database := health.Service{Name: "Database", Address: "SQLite", Note: filepath.Join(s.DataDir, DatabaseFile), Probe: c.DB.Ping}
	if s.DatabaseURL != "" {
		database.Address, database.Note = "PostgreSQL", hostOf(s.DatabaseURL)
	}
	if s.RedisURL == "" {
		return []health.Service{database}
	}
	return []health.Service{database, {Name: "Rate limits", Address: "Redis", Note: hostOf(s.RedisURL), Probe: func(ctx context.Context) error {
		client, err := ratelimit.Connect(s.RedisURL)
		if err != nil {
			return err
		}
		defer client.Close()
		return client.Ping(ctx).Err()
	}}}
}

// hostOf returns the one part of a service's URL that is no secret.
func hostOf(address string) string {
	u, err := url.Parse(address)
	if err != nil {
		return ""
	}
	return u.Host
}
