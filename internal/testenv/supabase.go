package testenv

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/google/uuid"
)

// FakeSupabase stands in for Supabase Auth, whose server the tests do not have.
type FakeSupabase struct {
	URL string
	// Issuer is the iss of its tokens. Behind a custom domain, it is not at URL. Set it before any request.
	Issuer string
	// Captcha has sign-ins refused, unless they come with the service-role key. Set it before any request.
	Captcha bool
	// AnonKey and ServiceKey are JWTs that Secret signs, as a project's older keys are.
	AnonKey, ServiceKey, Secret string

	t   testing.TB
	now func() time.Time
	key jose.JSONWebKey

	mu        sync.Mutex
	users     map[string]SupabaseUser
	passwords []string
	published bool
	status    int
}

// SupabaseUser is an account of a FakeSupabase.
type SupabaseUser struct {
	ID, Email, Password            string
	Unconfirmed, Banned, HasFactor bool
}

// Claims is a token's claims, or a JSON reply.
type Claims = map[string]any

// Supabase starts a fake project that signs with a shared secret, at the times that now gives.
func Supabase(t testing.TB, now func() time.Time) *FakeSupabase {
	t.Helper()
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(t, err)
	f := &FakeSupabase{t: t, now: now, Secret: rand.Text() + rand.Text(), users: map[string]SupabaseUser{}}
	f.key = jose.JSONWebKey{Key: private, KeyID: rand.Text(), Algorithm: "ES256", Use: "sig"}
	projectKey := func(role string) string {
		return f.Sign(Claims{"iss": "supabase", "ref": "project", "role": role, "iat": now().Unix(), "exp": now().AddDate(10, 0, 0).Unix()})
	}
	f.AnonKey, f.ServiceKey = projectKey("anon"), projectKey("service_role")

	mux := http.NewServeMux()
	for pattern, handle := range map[string]func(*http.Request, supabaseBody) (int, Claims){
		"POST /token": f.token, "GET /user": f.holder, "GET /.well-known/jwks.json": f.jwks, "GET /settings": f.nothing, "POST /logout": f.nothing,
		"GET /.well-known/openid-configuration": f.metadata,
		"GET /admin/users":                      f.nothing, "POST /admin/users": f.create, "PUT /admin/users/{id}": f.update, "DELETE /admin/users/{id}": f.remove,
	} {
		mux.HandleFunc(strings.Replace(pattern, " ", " /auth/v1", 1), func(w http.ResponseWriter, r *http.Request) {
			status, reply := f.serve(r, handle)
			if code, ok := reply["error_code"].(string); ok {
				w.Header().Set("X-Sb-Error-Code", code)
			}
			w.WriteHeader(status)
			_ = json.NewEncoder(w).Encode(reply)
		})
	}
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	f.URL, f.Issuer = server.URL, server.URL+"/auth/v1"
	return f
}

// Put stores an account, with a new id if it has none, and returns that.
func (f *FakeSupabase) Put(u SupabaseUser) string {
	f.mu.Lock()
	defer f.mu.Unlock()
	u.ID = cmp.Or(u.ID, uuid.NewString())
	f.users[u.ID] = u
	return u.ID
}

// User returns the account of an address, or one without an id.
func (f *FakeSupabase) User(email string) SupabaseUser {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.byEmail(email)
}

// Saw reports whether anyone has tried this password.
func (f *FakeSupabase) Saw(password string) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Contains(f.passwords, password)
}

// Fail answers every request with a status, until that is 0.
func (f *FakeSupabase) Fail(status int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.status = status
}

// UseSigningKey has the project sign with a key that it publishes. Call it before any request.
func (f *FakeSupabase) UseSigningKey() { f.published = true }

// Token returns the access token of a new session, after changes to its claims. A nil value removes one.
func (f *FakeSupabase) Token(id string, changes ...Claims) string {
	now := f.now().Unix()
	claims := Claims{
		"iss": f.Issuer, "sub": id, "aud": "authenticated", "role": "authenticated", "iat": now, "exp": now + 3600,
		"session_id": uuid.NewString(), "aal": "aal1", "amr": []Claims{{"method": "password", "timestamp": now}}, "is_anonymous": false,
		"user_metadata": Claims{"email_verified": true},
	}
	for _, change := range changes {
		maps.Copy(claims, change)
	}
	maps.DeleteFunc(claims, func(_ string, value any) bool { return value == nil })
	return f.Sign(claims)
}

// OAuthToken returns the access token that the project's OAuth server gives another app, once a user has let it in.
func (f *FakeSupabase) OAuthToken(id string) string {
	return f.Token(id, Claims{"client_id": uuid.NewString(), "scope": "email"})
}

// Sign signs any claims as the project.
func (f *FakeSupabase) Sign(claims Claims) string {
	key := jose.SigningKey{Algorithm: jose.HS256, Key: []byte(f.Secret)}
	if f.published {
		key = jose.SigningKey{Algorithm: jose.ES256, Key: f.key}
	}
	signer, err := jose.NewSigner(key, new(jose.SignerOptions).WithType("JWT"))
	check(f.t, err)
	token, err := jwt.Signed(signer).Claims(claims).Serialize()
	check(f.t, err)
	return token
}

type supabaseBody struct {
	ID, Email, Password string
	Confirm             bool `json:"email_confirm"`
}

func supabaseError(status int, code string) (int, Claims) {
	return status, Claims{"code": status, "error_code": code, "msg": strings.ReplaceAll(code, "_", " ")}
}

func (f *FakeSupabase) serve(r *http.Request, handle func(*http.Request, supabaseBody) (int, Claims)) (int, Claims) {
	f.mu.Lock()
	defer f.mu.Unlock()
	var body supabaseBody
	switch key := r.Header.Get("Apikey"); {
	case f.status == http.StatusTooManyRequests:
		return supabaseError(f.status, "over_request_rate_limit")
	case f.status != 0:
		return f.status, nil
	case key != f.AnonKey && key != f.ServiceKey:
		return http.StatusUnauthorized, Claims{"message": "Invalid API key"}
	case strings.Contains(r.URL.Path, "/admin/") && r.Header.Get("Authorization") != "Bearer "+f.ServiceKey:
		return supabaseError(http.StatusForbidden, "not_admin")
	case r.ContentLength > 0 && json.NewDecoder(r.Body).Decode(&body) != nil:
		return supabaseError(http.StatusBadRequest, "bad_json")
	}
	return handle(r, body)
}

func (f *FakeSupabase) byEmail(email string) SupabaseUser {
	for _, u := range f.users {
		if u.Email == email {
			return u
		}
	}
	return SupabaseUser{}
}

func (f *FakeSupabase) show(u SupabaseUser) Claims {
	shown := Claims{"id": u.ID, "aud": "authenticated", "role": "authenticated", "email": u.Email, "is_anonymous": false}
	if !u.Unconfirmed {
		shown["email_confirmed_at"] = f.now()
	}
	if u.HasFactor {
		shown["factors"] = []Claims{{"factor_type": "totp", "status": "verified"}}
	}
	return shown
}

func (f *FakeSupabase) nothing(*http.Request, supabaseBody) (int, Claims) {
	return http.StatusOK, Claims{}
}

func (f *FakeSupabase) jwks(*http.Request, supabaseBody) (int, Claims) {
	keys := []jose.JSONWebKey{}
	if f.published {
		keys = append(keys, f.key.Public())
	}
	return http.StatusOK, Claims{"keys": keys}
}

func (f *FakeSupabase) metadata(*http.Request, supabaseBody) (int, Claims) {
	return http.StatusOK, Claims{"issuer": f.Issuer, "jwks_uri": f.Issuer + "/.well-known/jwks.json"}
}

func (f *FakeSupabase) token(r *http.Request, body supabaseBody) (int, Claims) {
	if f.Captcha && r.Header.Get("Authorization") != "Bearer "+f.ServiceKey {
		return supabaseError(http.StatusBadRequest, "captcha_failed")
	}
	f.passwords = append(f.passwords, body.Password)
	switch u := f.byEmail(body.Email); {
	case r.URL.Query().Get("grant_type") != "password" || body.Email == "":
		return supabaseError(http.StatusBadRequest, "validation_failed")
	case u.Banned:
		return supabaseError(http.StatusBadRequest, "user_banned")
	case u.Password == "" || u.Password != body.Password:
		return supabaseError(http.StatusBadRequest, "invalid_credentials")
	case u.Unconfirmed:
		return supabaseError(http.StatusBadRequest, "email_not_confirmed")
	default:
		return http.StatusOK, Claims{"access_token": f.Token(u.ID), "token_type": "bearer", "refresh_token": rand.Text(), "user": f.show(u)}
	}
}

func (f *FakeSupabase) holder(r *http.Request, _ supabaseBody) (int, Claims) {
	var claims jwt.Claims
	token, err := jwt.ParseSigned(strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer "), []jose.SignatureAlgorithm{jose.HS256, jose.ES256})
	if err != nil || (token.Claims([]byte(f.Secret), &claims) != nil && token.Claims(f.key.Public(), &claims) != nil) {
		return supabaseError(http.StatusForbidden, "bad_jwt")
	}
	if u, ok := f.users[claims.Subject]; ok {
		return http.StatusOK, f.show(u)
	}
	return supabaseError(http.StatusForbidden, "user_not_found")
}

func (f *FakeSupabase) create(_ *http.Request, body supabaseBody) (int, Claims) {
	return f.save(SupabaseUser{ID: cmp.Or(body.ID, uuid.NewString()), Unconfirmed: true}, body)
}

func (f *FakeSupabase) update(r *http.Request, body supabaseBody) (int, Claims) {
	if u, ok := f.users[r.PathValue("id")]; ok {
		return f.save(u, body)
	}
	return supabaseError(http.StatusNotFound, "user_not_found")
}

func (f *FakeSupabase) save(u SupabaseUser, body supabaseBody) (int, Claims) {
	switch other := f.byEmail(body.Email); {
	case other.ID != "" && other.ID != u.ID:
		return supabaseError(http.StatusUnprocessableEntity, "email_exists")
	case len(body.Password) > 72:
		return supabaseError(http.StatusBadRequest, "validation_failed")
	}
	u.Email, u.Password, u.Unconfirmed = cmp.Or(body.Email, u.Email), cmp.Or(body.Password, u.Password), u.Unconfirmed && !body.Confirm
	f.users[u.ID] = u
	return http.StatusOK, f.show(u)
}

func (f *FakeSupabase) remove(r *http.Request, _ supabaseBody) (int, Claims) {
	if _, ok := f.users[r.PathValue("id")]; !ok {
		return supabaseError(http.StatusNotFound, "user_not_found")
	}
	delete(f.users, r.PathValue("id"))
	return http.StatusOK, Claims{}
}
