package supabase

import (
	"context"
	"crypto/rand"
	"errors"
	"net/http"
	"net/url"
	"slices"

	"github.com/google/uuid"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// ErrNotFound means that the project has no such user.
var ErrNotFound = errors.New("supabase: no such user")

var errCaptcha = errors.New("the project wants a captcha, which Gatehouse cannot show; set supabase.key to the service-role or a secret key, which is exempt")

// User is a Supabase account. Its email proves nothing: a project can confirm every email unchecked.
type User struct {
	ID        string   `json:"id"`
	Email     string   `json:"email"`
	Anonymous bool     `json:"is_anonymous"`
	Factors   []factor `json:"factors"`
}

type factor struct {
	Status string `json:"status"`
}

// HasSecondFactor reports whether the user has set one up at Supabase, whose password grant does not ask for it.
func (u *User) HasSecondFactor() bool { return slices.Contains(u.Factors, factor{"verified"}) }

// isID reports whether s can be a user's id, and so is safe as one of Gatehouse's.
func isID(s string) bool { return len(s) == 36 && uuid.Validate(s) == nil }

func (u *User) checked() (*User, error) {
	if !isID(u.ID) || u.Anonymous {
		return nil, outage(errors.New("its reply names no user"))
	}
	return u, nil
}

// Password returns the user whom a password signs in. ip is where it came from.
func (p *Project) Password(ctx context.Context, email, password, ip string) (*User, error) {
	var reply struct {
		Access string `json:"access_token"`
		User   User   `json:"user"`
	}
	err := p.do(ctx, call{method: http.MethodPost, path: "/token?grant_type=password", body: Change{Email: email, Password: password}, forIP: ip}, &reply)
	// Supabase tells of a ban before it looks at the password, so passing that on would tell a stranger.
	if _, ok := refused(err, "invalid_credentials", "user_banned", "validation_failed"); ok {
		return nil, identity.ErrInvalidCredentials
	}
	if _, ok := refused(err, "email_not_confirmed"); ok {
		return nil, identity.ErrUnconfirmed
	}
	if _, ok := refused(err, "captcha_failed"); ok {
		return nil, outage(errCaptcha)
	}
	if err != nil {
		return nil, err
	}
	// The session that this began is not needed. If it stays, no one holds its tokens.
	_ = p.do(ctx, call{method: http.MethodPost, path: "/logout?scope=local", bearer: reply.Access}, nil)
	return reply.User.checked()
}

// Holder returns the user of a token that has been verified, if Supabase still stands by it.
func (p *Project) Holder(ctx context.Context, c *Claims) (*User, error) {
	u := new(User)
	err := p.do(ctx, call{method: http.MethodGet, path: "/user", bearer: c.token}, u)
	if _, ok := refused(err, "bad_jwt", "session_not_found", "user_not_found", "user_banned"); ok || (err == nil && u.ID != c.Subject) {
		return nil, identity.InvalidToken("Supabase no longer accepts it")
	}
	if err != nil {
		return nil, err
	}
	return u.checked()
}

// Change is what is written to an account. An empty field is left as it is.
type Change struct {
	Email     string `json:"email,omitempty"`
	Password  string `json:"password,omitempty"`
	Confirmed bool   `json:"email_confirm,omitempty"`
}

// Create makes an account with this id. It and the calls below need the service-role key.
func (p *Project) Create(ctx context.Context, id string, c Change) (*User, error) {
	u := new(User)
	if err := p.write(ctx, call{method: http.MethodPost, path: "/admin/users", body: struct {
		ID string `json:"id"`
		Change
	}{id, c}}, u); err != nil {
		return nil, err
	}
	return u.checked()
}

// Update changes an account, and returns it as it then is.
func (p *Project) Update(ctx context.Context, id string, c Change) (*User, error) {
	if !isID(id) {
		return nil, ErrNotFound
	}
	u := new(User)
	if err := p.write(ctx, call{method: http.MethodPut, path: "/admin/users/" + url.PathEscape(id), body: c}, u); err != nil {
		return nil, err
	}
	return u.checked()
}

// Delete removes an account. One that is gone already is no error.
func (p *Project) Delete(ctx context.Context, id string) error {
	if !isID(id) {
		return nil
	}
	if err := p.write(ctx, call{method: http.MethodDelete, path: "/admin/users/" + url.PathEscape(id)}, nil); !errors.Is(err, ErrNotFound) {
		return err
	}
	return nil
}

// MayManage reports whether the key opens the admin API.
func (p *Project) MayManage(ctx context.Context) error {
	return p.do(ctx, call{method: http.MethodGet, path: "/admin/users?per_page=1"}, nil)
}

// ChecksPasswords reports whether a sign-in gets as far as its password. It tries an address that no one can have.
func (p *Project) ChecksPasswords(ctx context.Context) error {
	_, err := p.Password(ctx, "check@gatehouse.invalid", rand.Text(), "")
	if errors.Is(err, identity.ErrInvalidCredentials) {
		return nil
	}
	return err
}

// Answers reports whether the project is there, and takes the key.
func (p *Project) Answers(ctx context.Context) error {
	return p.do(ctx, call{method: http.MethodGet, path: "/settings"}, new(struct{}))
}

func (p *Project) write(ctx context.Context, c call, out any) error {
	err := p.do(ctx, c, out)
	if _, ok := refused(err, "user_not_found"); ok {
		return ErrNotFound
	}
	if _, ok := refused(err, "email_exists", "user_already_exists"); ok {
		return identity.ErrEmailTaken.Saying("Supabase has an account with this email address already.")
	}
	if message, ok := refused(err, "weak_password"); ok {
		return identity.ErrWeakPassword.Saying("Supabase refuses the password: %s", message)
	}
	if message, ok := refused(err, "validation_failed", "email_address_invalid"); ok {
		return identity.ErrBadRequest.Saying("Supabase refuses this: %s", message)
	}
	return err
}
