package keycloak

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/passhash"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
)

// The required actions that Gatehouse sets.
const (
	VerifyEmail    = "VERIFY_EMAIL"
	UpdatePassword = "UPDATE_PASSWORD"
)

// verifyProfile is the action that asks a user for the required attributes that they lack.
const verifyProfile = "VERIFY_PROFILE"

// User is a Keycloak account. An update replaces the email, the names and all attributes, so always read, edit and write.
type User struct {
	ID            string              `json:"id,omitempty"`
	Username      string              `json:"username"`
	Email         string              `json:"email"`
	EmailVerified *bool               `json:"emailVerified,omitempty"`
	FirstName     string              `json:"firstName"`
	LastName      string              `json:"lastName"`
	Attributes    map[string][]string `json:"attributes"`
	// Enabled and RequiredActions stay as they are when nil. Sending enabled also clears a brute-force lock.
	Enabled         *bool        `json:"enabled,omitempty"`
	RequiredActions []string     `json:"requiredActions,omitzero"`
	CreatedAt       int64        `json:"createdTimestamp,omitempty"`
	Credentials     []Credential `json:"credentials,omitempty"`
	// Directory is the id of the user federation, such as LDAP, that the account was imported from.
	Directory string `json:"federationLink,omitempty"`
}

// inDirectory also knows an account that is read from a directory without being imported, by the form of its id.
func (u *User) inDirectory() bool { return u.Directory != "" || strings.HasPrefix(u.ID, "f:") }

// IsEnabled reports whether the user may sign in.
func (u *User) IsEnabled() bool { return u.Enabled != nil && *u.Enabled }

// VerifiedEmail returns the user's email if it is verified, or else "".
func (u *User) VerifiedEmail() string {
	if u.EmailVerified == nil || !*u.EmailVerified {
		return ""
	}
	return u.Email
}

// Get returns a field by its name in the user profile.
func (u *User) Get(name string) string {
	if field := u.builtIn(name); field != nil {
		return *field
	}
	if values := u.Attributes[name]; len(values) > 0 {
		return values[0]
	}
	return ""
}

// Set changes a field by its name in the user profile.
func (u *User) Set(name, value string) {
	if u.Attributes == nil {
		u.Attributes = map[string][]string{}
	}
	if field := u.builtIn(name); field != nil {
		*field = value
	} else if value == "" {
		delete(u.Attributes, name)
	} else {
		u.Attributes[name] = []string{value}
	}
}

func (u *User) builtIn(name string) *string {
	return map[string]*string{"username": &u.Username, "email": &u.Email, "firstName": &u.FirstName, "lastName": &u.LastName}[name]
}

// Credential is a password, in the clear or as a hash.
type Credential struct {
	Type           string `json:"type"`
	Value          string `json:"value,omitempty"`
	Temporary      bool   `json:"temporary"`
	SecretData     string `json:"secretData,omitempty"`
	CredentialData string `json:"credentialData,omitempty"`
	// CreatedAt is in milliseconds. Keycloak takes it with a hash, and otherwise goes by its own clock.
	CreatedAt int64 `json:"createdDate,omitempty"`
}

// Password is a credential that Keycloak checks against its password policy.
func Password(password string) Credential { return Credential{Type: "password", Value: password} }

// hashCredentials returns the credential that stands for a hash, or none if Keycloak cannot read it, as with bcrypt.
// No password policy applies to it.
func hashCredentials(hash string) []Credential {
	parsed, _ := passhash.Parse(hash)
	secretData, credentialData, ok := passhash.ToKeycloak(parsed)
	if !ok {
		return nil
	}
	return []Credential{{Type: "password", SecretData: secretData, CredentialData: credentialData}}
}

// TemporaryPassword is a password that no one knows, and that must be replaced. As a hash, it meets no policy.
func TemporaryPassword() Credential {
	c := hashCredentials(secret.UnknownPassword(secret.DefaultCost).String())[0]
	c.Temporary = true
	return c
}

// text returns JSON as a string, which is how Keycloak nests it.
func text(v object) string {
	data, _ := json.Marshal(v) // It is only strings, numbers and collections of them.
	return string(data)
}

func userPath(id string) string { return "/users/" + url.PathEscape(id) }

// CreateUser returns the new user's id.
func (a *Admin) CreateUser(ctx context.Context, u *User) (string, error) {
	header, err := a.call(ctx, http.MethodPost, "/users", u, nil)
	if err != nil {
		return "", err
	}
	if header.Get("Location") == "" {
		return "", sso.Outage(errors.New("the admin API did not say which user it created"))
	}
	return url.PathUnescape(path.Base(header.Get("Location")))
}

// User reads a user.
func (a *Admin) User(ctx context.Context, id string) (*User, error) {
	u := new(User)
	return u, a.do(ctx, http.MethodGet, userPath(id), nil, u)
}

// FindUser returns the user whose "email" or "username" is exactly value.
func (a *Admin) FindUser(ctx context.Context, field, value string) (*User, error) {
	found, err := a.FindUsers(ctx, field, value)
	if len(found) == 0 {
		return nil, cmp.Or(err, ErrNotFound)
	}
	return &found[0], nil
}

// FindUsers is FindUser for a realm that may allow duplicate emails.
func (a *Admin) FindUsers(ctx context.Context, field, value string) (found []User, err error) {
	if value == "" {
		return nil, nil
	}
	if err := a.do(ctx, http.MethodGet, "/users?"+url.Values{field: {value}, "exact": {"true"}}.Encode(), nil, &found); err != nil {
		return nil, err
	}
	return slices.DeleteFunc(found, func(u User) bool { return !strings.EqualFold(u.Get(field), value) }), nil
}

// UpdateUser writes a user that was read.
func (a *Admin) UpdateUser(ctx context.Context, u *User) error {
	return a.do(ctx, http.MethodPut, userPath(u.ID), u, nil)
}

// DeleteUser removes a user. One that is gone already is no error.
func (a *Admin) DeleteUser(ctx context.Context, id string) error {
	return ignoreNotFound(a.do(ctx, http.MethodDelete, userPath(id), nil, nil))
}

// credentials lists a user's passwords and second factors, without their secrets.
func (a *Admin) credentials(ctx context.Context, id string) (credentials []Credential, err error) {
	err = a.do(ctx, http.MethodGet, userPath(id)+"/credentials", nil, &credentials)
	return credentials, err
}

// SetPassword replaces a user's password. It ends no session.
func (a *Admin) SetPassword(ctx context.Context, id, password string) error {
	return a.do(ctx, http.MethodPut, userPath(id)+"/reset-password", Password(password), nil)
}

// MailPasswordUpdate has Keycloak mail a link that sets a new password, and then leads back to a client.
func (a *Admin) MailPasswordUpdate(ctx context.Context, id, clientID string) error {
	return a.do(ctx, http.MethodPut, userPath(id)+"/execute-actions-email?client_id="+url.QueryEscape(clientID), []string{UpdatePassword}, nil)
}

// EndSession ends a session, online or offline. The call is realm-wide: the caller must know whose it is.
func (a *Admin) EndSession(ctx context.Context, sid string) error {
	address := "/sessions/" + url.PathEscape(sid)
	err := a.do(ctx, http.MethodDelete, address, nil, nil)
	if errors.Is(err, ErrNotFound) {
		err = a.do(ctx, http.MethodDelete, address+"?isOffline=true", nil, nil)
	}
	return ignoreNotFound(err)
}

// EndSessions ends a user's sessions, online and offline, that began until a time, except one.
func (a *Admin) EndSessions(ctx context.Context, id, except string, until time.Time) error {
	lists, err := a.offlineSessionLists(ctx, id)
	for _, list := range append([]string{"/sessions"}, lists...) {
		var sessions []struct {
			ID    string `json:"id"`
			Start int64  `json:"start"`
		}
		if err := a.do(ctx, http.MethodGet, userPath(id)+list, nil, &sessions); err != nil {
			return ignoreNotFound(err)
		}
		for _, s := range sessions {
			if s.ID != except && s.Start <= until.UnixMilli() {
				if err := a.EndSession(ctx, s.ID); err != nil {
					return err
				}
			}
		}
	}
	return ignoreNotFound(err)
}

// offlineSessionLists returns the paths at which a user's offline sessions are listed. Keycloak has one for each client.
func (a *Admin) offlineSessionLists(ctx context.Context, id string) (paths []string, err error) {
	var consents []struct {
		Grants []struct{ Client string } `json:"additionalGrants"`
	}
	err = a.do(ctx, http.MethodGet, userPath(id)+"/consents", nil, &consents)
	for _, consent := range consents {
		for _, grant := range consent.Grants {
			paths = append(paths, "/offline-sessions/"+url.PathEscape(grant.Client))
		}
	}
	return paths, err
}

func ignoreNotFound(err error) error {
	if errors.Is(err, ErrNotFound) {
		return nil
	}
	return err
}

// Profile is the realm's user profile: which attributes there are, and who must or may fill them in.
type Profile struct {
	Attributes []Attribute `json:"attributes"`
	// Unmanaged says what happens to other attributes. If it is empty, Keycloak drops them without a word.
	Unmanaged string `json:"unmanagedAttributePolicy"`
}

// Attribute is one entry of a Profile.
type Attribute struct {
	Name        string                            `json:"name"`
	Required    *struct{ Roles, Scopes []string } `json:"required"`
	Permissions struct {
		Edit []string `json:"edit"`
	} `json:"permissions"`
}

// Attribute returns an attribute's declaration, or nil.
func (p *Profile) Attribute(name string) *Attribute {
	if i := slices.IndexFunc(p.Attributes, func(a Attribute) bool { return a.Name == name }); i >= 0 {
		return &p.Attributes[i]
	}
	return nil
}

// Profile returns the realm's user profile, as it was at most a minute ago.
func (a *Admin) Profile(ctx context.Context) (*Profile, error) {
	return remember(a, "profile", &a.profile, realmReuse, func() (*Profile, error) {
		p := new(Profile)
		return p, a.do(context.WithoutCancel(ctx), http.MethodGet, "/users/profile", nil, p)
	})
}
