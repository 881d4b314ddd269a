package check

import (
	"context"
	"net/http"
	"net/url"
	"time"

	"golang.org/x/oauth2"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
)

// maxSkew leaves room for drift before tokens are refused.
const maxSkew = sso.Skew / 2

// provider has the probes that suit any OpenID Connect provider.
type provider struct {
	*run
	ask sso.Probe
}

func (p provider) keys(ctx context.Context) {
	const probe = "signing keys"
	if n, err := p.ask.Keys(ctx); err != nil {
		p.fail(probe, "%v; Gatehouse must be able to reach the provider's jwks_uri", cause(err))
	} else {
		p.expect(n > 0, probe, "the provider publishes none; have it sign with RS256 or ES256, not with a shared secret")
	}
}

// redeemNoCode redeems a code that does not exist. A provider authenticates the client before it looks at that.
func (p provider) redeemNoCode(ctx context.Context, c config.SSOClient) (sso.Answer, error) {
	cfg, _ := p.ask.Settings()
	return p.ask.Token(ctx, c, url.Values{
		"grant_type": {"authorization_code"}, "code": {"gatehouse-check"}, "redirect_uri": {cfg.RedirectURL}, "code_verifier": {oauth2.GenerateVerifier()},
	})
}

func (p provider) credentials(ctx context.Context, c config.SSOClient) (accepted bool) {
	probe := clientProbe(c, "id and secret")
	setting := func(key string) string {
		if _, under := p.ask.Settings(); c.Alias == "" {
			return under + "." + key
		}
		return "the " + key + " of " + c.Alias + " in sso.clients"
	}
	a, err := p.redeemNoCode(ctx, c)
	cfg, _ := p.ask.Settings()
	switch atKeycloak := cfg.Realm != "" && cfg.Issuer == ""; {
	case a.Error == "invalid_grant":
		p.ok(probe, "")
		return true
	case atKeycloak && a.Error == "unauthorized_client":
		p.fail(probe, "Keycloak refuses the secret; copy it from Clients > %s > Credentials to %s", c.ClientID, setting("client_secret"))
	case atKeycloak && a.Error == "invalid_client":
		p.fail(probe, "the realm has no enabled client of this id; create or enable it under Clients, or correct %s", setting("client_id"))
	case atKeycloak && a.Description == "Realm not enabled":
		p.fail(probe, "the realm is disabled; enable it under Realm settings")
	case a.Error == "invalid_client", a.Error == "unauthorized_client", a.Status == http.StatusUnauthorized:
		p.fail(probe, "the provider refuses them; correct %s and %s", setting("client_id"), setting("client_secret"))
	case atKeycloak, err != nil, a.Status >= http.StatusInternalServerError:
		p.unexpected(probe, a, err)
	default:
		p.skip(probe, "the provider's answer does not tell: "+a.String())
	}
	return false
}

// aheadBy compares a time that the provider has just given with ours. It returns nil for none.
func (p provider) aheadBy(theirs time.Time) *time.Duration {
	if theirs.IsZero() {
		return nil
	}
	return new(theirs.Sub(p.Now()))
}

func (p provider) clock(ahead *time.Duration) {
	if ahead == nil {
		p.skip("clock", "the provider did not tell its time")
		return
	}
	direction := "ahead of"
	if *ahead < 0 {
		direction = "behind"
	}
	p.expect(ahead.Abs() <= maxSkew, "clock", "the provider's is %s %s this machine's, and tokens are refused from %.0f s; run NTP on both",
		ahead.Abs().Round(time.Second), direction, sso.Skew.Seconds())
}

func (p provider) unexpected(probe string, a sso.Answer, err error) {
	p.fail(probe, "%v; see the provider's log, and that of any proxy before it", describeAnswer(a, err))
}

// describeAnswer words an answer, or the lack of one.
func describeAnswer(a sso.Answer, err error) string {
	if err != nil {
		return cause(err).Error()
	}
	return `the answer was "` + a.String() + `"`
}

// clientProbe names a probe of one client.
func clientProbe(c config.SSOClient, what string) string { return "client " + c.ClientID + ", " + what }
