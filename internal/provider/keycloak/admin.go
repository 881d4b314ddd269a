package keycloak

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
)

var (
	// ErrNotFound means that Keycloak has no such user or session.
	ErrNotFound = errors.New("keycloak: not found")
	// ErrExists means that Keycloak has a user of that email or username already.
	ErrExists = errors.New("keycloak: the user exists already")
	// errInternal is a failure of Keycloak's own, as opposed to one on the way to it. It comes inside an outage.
	errInternal = errors.New("see Keycloak's log")
	// errMailFailed means that the realm has no mail server, or that it refused. It comes inside an outage.
	errMailFailed = errors.New("the realm could not send a mail; see Realm settings > Email")
)

const (
	maxReply = 4 << 20
	// tokenReuse is how long one service token is used. It is short, so that roles that are granted soon count.
	tokenReuse = 30 * time.Second
	// realmReuse is how long what was read of the realm's set-up counts.
	realmReuse = time.Minute
)

// Admin calls the realm's admin API as the client's service account.
type Admin struct {
	// server is Keycloak's address, base the realm's admin API, and site the realm's pages.
	server, base, site string
	// unused refuses every call as a realm without a service account would. It is set by sso.manage_users: false.
	unused   bool
	provider *sso.Provider
	now      func() time.Time
	flights  singleflight.Group

	mu       sync.Mutex
	token    remembered[string]
	profile  remembered[*Profile]
	settings remembered[*RealmSettings]
	actions  remembered[map[string]requiredAction]
	flow     remembered[[]step]
}

// remembered is a value that is good until a time.
type remembered[T any] struct {
	value T
	until time.Time
}

// remember returns r's value, and fetches it anew when it is old. Callers that overlap share one fetch.
func remember[T any](a *Admin, name string, r *remembered[T], life time.Duration, fetch func() (T, error)) (T, error) {
	a.mu.Lock()
	last := *r
	a.mu.Unlock()
	if a.now().Before(last.until) {
		return last.value, nil
	}
	value, err, _ := a.flights.Do(name, func() (any, error) {
		value, err := fetch()
		if err == nil {
			a.mu.Lock()
			defer a.mu.Unlock()
			*r = remembered[T]{value, a.now().Add(life)}
		}
		return value, err
	})
	return value.(T), err
}

// NewAdmin returns the admin API of the realm in the settings. It makes no call yet.
func NewAdmin(s *config.Settings, provider *sso.Provider) *Admin {
	realm := "/realms/" + url.PathEscape(s.SSO.Realm)
	return &Admin{
		server: s.SSO.URL, base: s.SSO.URL + "/admin" + realm, site: s.SSO.URL + realm,
		unused: !*s.SSO.ManageUsers, provider: provider, now: s.Now,
	}
}

// Refusal is Keycloak's no to what was sent: a password against its policy, or fields against the user profile.
type Refusal struct {
	// Fields names the attributes at fault. It is empty when the password is.
	Fields []string
	// Reasons has the fault of each of Fields.
	Reasons []string
	Reason  string
}

func (r *Refusal) add(field, reason string) {
	r.Fields, r.Reasons, r.Reason = append(r.Fields, field), append(r.Reasons, reason), reason
}

func (r *Refusal) Error() string { return "keycloak refused: " + r.Reason }

// call makes one request, and returns the reply's header. Any error but ErrNotFound, ErrExists and a *Refusal is an outage.
func (a *Admin) call(ctx context.Context, method, path string, body, out any) (http.Header, error) {
	if a.unused {
		return nil, sso.Outage(sso.ErrAdminDenied)
	}
	res, err := a.send(ctx, method, path, body)
	if err == nil && res.StatusCode == http.StatusUnauthorized {
		// Keycloak has restarted, or has withdrawn the token.
		_ = res.Body.Close()
		a.mu.Lock()
		a.token = remembered[string]{}
		a.mu.Unlock()
		res, err = a.send(ctx, method, path, body) //nolint:bodyclose // readReply closes it.
	}
	if err != nil {
		return nil, err
	}
	return res.Header, readReply(method, res, out)
}

// readReply decodes a reply into out, unless that is nil, and closes it.
func readReply(method string, res *http.Response, out any) error {
	defer res.Body.Close()
	reply := json.NewDecoder(io.LimitReader(res.Body, maxReply))
	if res.StatusCode/100 != 2 {
		return readError(method, res, reply)
	}
	if out != nil && reply.Decode(out) != nil {
		return sso.Outage(errors.New("the admin API did not answer with the expected JSON"))
	}
	return nil
}

func (a *Admin) do(ctx context.Context, method, path string, body, out any) error {
	_, err := a.call(ctx, method, path, body, out)
	return err
}

func (a *Admin) send(ctx context.Context, method, path string, body any) (*http.Response, error) {
	token, err := remember(a, "token", &a.token, tokenReuse, func() (string, error) { return a.provider.ServiceToken(context.WithoutCancel(ctx)) })
	if errors.Is(err, sso.ErrNoServiceAccount) {
		err = sso.Outage(sso.ErrAdminDenied)
	}
	if err != nil {
		return nil, err
	}
	return a.request(ctx, method, a.base+path, token, body)
}

// request sends body as JSON. The token may be empty.
func (a *Admin) request(ctx context.Context, method, address, token string, body any) (_ *http.Response, err error) {
	var data []byte
	if body != nil {
		if data, err = json.Marshal(body); err != nil {
			return nil, err
		}
	}
	req, err := http.NewRequestWithContext(ctx, method, address, bytes.NewReader(data))
	if err != nil {
		return nil, err
	}
	if token != "" {
		req.Header.Set("Authorization", "Bearer "+token)
		req.Header.Set("Accept", "application/json")
	}
	req.Header.Set("Content-Type", "application/json")
	res, err := a.provider.Send(req)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return nil, sso.Outage(fmt.Errorf("the admin API: %w", failure.Err)) // The URL may hold an email address.
	}
	return res, err
}

// problem is any of the shapes in which the admin API complains.
type problem struct {
	Error       string    `json:"error"`
	Description string    `json:"error_description"`
	Message     string    `json:"errorMessage"`
	Field       string    `json:"field"`
	Errors      []problem `json:"errors"`
}

func readError(method string, res *http.Response, body *json.Decoder) error {
	var p problem
	_ = body.Decode(&p)
	if strings.HasPrefix(p.Description, "For more on this error") {
		p.Description = "" // It would hide the error itself.
	}
	reason := identity.CleanText(cmp.Or(p.Message, p.Description, p.Error), 200)
	if p.Error == "unknown_error" { // Version 25 gives some of these the status 400.
		return sso.Outage(fmt.Errorf("the admin API answered a %s with %s; %w", method, res.Status, errInternal))
	}
	switch res.StatusCode {
	case http.StatusNotFound:
		// A proxy in front of Keycloak that hides the admin API also says 404. That must not read as a deleted user.
		if p.Error == "User not found" || strings.HasPrefix(p.Error, "Ses") {
			return ErrNotFound
		}
	case http.StatusConflict:
		return ErrExists
	case http.StatusForbidden:
		return sso.Outage(sso.ErrAdminDenied)
	case http.StatusInternalServerError:
		if strings.HasPrefix(reason, "Failed to send") {
			return sso.Outage(errMailFailed)
		}
	case http.StatusBadRequest:
		r := &Refusal{Reason: reason}
		for _, e := range append(p.Errors, p) {
			if e.Field != "" {
				r.add(e.Field, identity.CleanText(e.Message, 200))
			}
		}
		return r
	}
	return sso.Outage(fmt.Errorf("the admin API answered a %s with %s %s", method, res.Status, reason))
}
