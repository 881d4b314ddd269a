package login

import (
	"fmt"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// This file notices a browser that drops the session's cookie, which would otherwise be sent to sign in for ever.

const (
	probeCookie = gate.CookiePrefix + "probe"
	probeLife   = 30 * 24 * time.Hour

	roundsCookie = gate.CookiePrefix + "rounds"
	roundsLife   = 10 * time.Second
	maxRounds    = 2
)

// probe sets a cookie as the session's will be set, and returns the field that has the form ask for it back.
func (p *Pages) probe(v *gate.Visit) kit.Field {
	v.SetCookie(probeCookie, "1", p.Settings.Path("/auth/login"), probeLife)
	return kit.Hidden("probe", "1")
}

func droppedProbe(v *gate.Visit) bool {
	_, err := v.R.Cookie(probeCookie)
	return err != nil && kit.Ticked(v, "probe")
}

// rounds counts the sign-ins at the provider that have just ended at one address, only for another to begin.
// The provider asks nothing after the first, so no person is there to break the loop.
type rounds struct {
	Count int `json:"n"`
	// ProvedAt is when the provider last asked who this is. If it asks anew, a person is there after all.
	ProvedAt int64 `json:"p"`
}

func (p *Pages) roundsSoFar(v *gate.Visit, returnTo string) (r rounds) {
	var expiry int64
	if c, err := v.R.Cookie(roundsCookie); err == nil {
		_, _ = fmt.Sscanf(c.Value, secret.ShortDigest(returnTo)+".%d.%d.%d", &r.Count, &r.ProvedAt, &expiry) // Another address's count for nothing.
	}
	if p.Settings.Now().Unix() > expiry {
		return rounds{}
	}
	return r
}

// after counts the sign-in that led to a session. Where the provider does not say when it asked, every one counts.
func (r rounds) after(s *store.Session) rounds {
	if told := !s.SignedInAt.Equal(s.CreatedAt); told && r.ProvedAt != s.SignedInAt.Unix() {
		r = rounds{ProvedAt: s.SignedInAt.Unix()}
	}
	r.Count++
	return r
}

func (p *Pages) keepRounds(v *gate.Visit, r rounds, returnTo string) {
	value := fmt.Sprintf("%s.%d.%d.%d", secret.ShortDigest(returnTo), r.Count, r.ProvedAt, p.Settings.Now().Add(roundsLife).Unix())
	v.SetCookie(roundsCookie, value, p.Settings.Path(gate.SignInPath), roundsLife)
}

func (p *Pages) forgetRounds(v *gate.Visit) {
	v.SetCookie(roundsCookie, "", p.Settings.Path(gate.SignInPath), 0)
}
