// Package supabase is all that is particular to Supabase Auth. [Keeper] signs in with the passwords that a project
// keeps and writes to it, and [Tokens] accepts its access tokens. Both use [Project], the project's API.
//
// An *identity.Error with a 4xx status is Supabase's considered no. Everything else, its rate limit included, is an outage.
package supabase

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
)

// Name is the issuer under which accounts and sessions are stored, so that a project can move to another address.
const Name = "supabase"

// The ways of signing in through Supabase, as a session stores them.
const (
	ViaPassword = "supabase"
	ViaToken    = "supabase-token"
)

const maxReply = 1 << 20

// Project is safe for concurrent use. It makes no call until one is needed.
type Project struct {
	cfg  config.Supabase
	http *http.Client
	now  func() time.Time
	keys *sso.KeySet
}

// New returns the project that the settings name.
func New(s *config.Settings) *Project {
	p := &Project{cfg: s.Supabase, http: sso.NewHTTPClient(), now: s.Now}
	p.keys = sso.NewKeySet(s.Now, p.PublishedKeys)
	return p
}

// api is the address of the project's API.
func (p *Project) api() string { return p.cfg.URL + "/auth/v1" }

// Issued reports whether iss is that of the project's user tokens.
func (p *Project) Issued(iss string) bool {
	return iss == p.api() || (iss != "" && iss == p.cfg.Issuer)
}

// Close drops idle connections.
func (p *Project) Close() { p.http.CloseIdleConnections() }

// call is one request.
type call struct {
	method, path string
	body         any
	bearer       string
	// forIP lets a project that honours it limit each person, instead of all of Gatehouse as one caller.
	forIP string
}

// refusal is Supabase's error reply.
type refusal struct {
	Code    string `json:"error_code"`
	Message string `json:"msg"`
}

func (r *refusal) Error() string { return r.Code }

// refused returns Supabase's message if err holds its refusal with one of the codes.
func refused(err error, codes ...string) (message string, ok bool) {
	if r, ok := errors.AsType[*refusal](err); ok && slices.Contains(codes, r.Code) {
		return identity.CleanText(r.Message, 200), true
	}
	return "", false
}

// do makes the call and decodes the reply into out, unless that is nil. Every error is an outage,
// until a caller that knows better finds a refusal inside it.
func (p *Project) do(ctx context.Context, c call, out any) error {
	var data []byte
	if c.body != nil {
		data, _ = json.Marshal(c.body) // It is only strings and booleans.
	}
	req, err := http.NewRequestWithContext(ctx, c.method, p.api()+c.path, bytes.NewReader(data))
	if err != nil {
		return outage(err)
	}
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("Apikey", p.cfg.Key)
	req.Header.Set("Authorization", "Bearer "+cmp.Or(c.bearer, p.cfg.Key))
	if c.forIP != "" {
		req.Header.Set("Sb-Forwarded-For", c.forIP)
	}
	res, err := p.http.Do(req)
	if err != nil {
		return outage(err)
	}
	defer res.Body.Close()
	body := json.NewDecoder(io.LimitReader(res.Body, maxReply))
	if res.StatusCode/100 != 2 {
		r := new(refusal)
		_ = body.Decode(r) // Without a body, the status is all that there is to say.
		if r.Code = identity.CleanText(cmp.Or(r.Code, res.Header.Get("X-Sb-Error-Code")), 64); r.Code == "" || res.StatusCode/100 != 4 {
			return outage(fmt.Errorf("%s answered %s", req.URL, res.Status))
		}
		return outage(fmt.Errorf("%s answered %s: %w", req.URL, res.Status, r))
	}
	if out != nil && body.Decode(out) != nil {
		return outage(fmt.Errorf("%s did not answer with the expected JSON", req.URL))
	}
	return nil
}

func outage(cause error) error {
	return identity.ErrUnavailable.Saying("Supabase is unavailable. Try again shortly.").Because(cause)
}
