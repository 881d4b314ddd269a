package standin

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"golang.org/x/oauth2"
)

// This file has the endpoints that Gatehouse calls.

// grant is what a code or a token stands for.
type grant struct {
	account Account
	// asked is the query that began the sign-in.
	asked  url.Values
	expiry time.Time
}

func (s *Server) discovery(w http.ResponseWriter, _ *http.Request) {
	base := cmp.Or(s.Host, s.URL) + s.EndpointPath
	document := Claims{
		"issuer": s.Issuer, "authorization_endpoint": s.URL + s.EndpointPath + "/authorize", "token_endpoint": base + "/token",
		"jwks_uri": base + "/keys", "userinfo_endpoint": base + "/userinfo", "scopes_supported": s.Scopes,
		"id_token_signing_alg_values_supported": []string{"RS256"}, "claims_supported": []string{"sub", "email", "email_verified", "name"},
	}
	if s.LogoutParameter != "" {
		document["end_session_endpoint"] = s.URL + s.EndpointPath + "/logout"
	}
	if s.RefusesIntrospection {
		document["introspection_endpoint"] = base + "/introspect"
	}
	if s.Discovery != nil {
		s.Discovery(document)
	}
	reply(w, http.StatusOK, document)
}

func (s *Server) keys(w http.ResponseWriter, _ *http.Request) {
	reply(w, http.StatusOK, jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{Key: signingKey().Public(), KeyID: "one", Use: "sig"}}})
}

func sign(claims Claims) string {
	key := jose.SigningKey{Algorithm: jose.RS256, Key: jose.JSONWebKey{Key: signingKey(), KeyID: "one"}}
	signer, _ := jose.NewSigner(key, nil)
	payload, _ := json.Marshal(claims)
	signed, _ := signer.Sign(payload)
	token, _ := signed.CompactSerialize() // None of these fails with an RSA key and plain claims.
	return token
}

func (s *Server) isClient(r *http.Request) bool {
	id, secret, basic := r.BasicAuth()
	if !basic {
		id, secret = r.PostForm.Get("client_id"), r.PostForm.Get("client_secret")
	}
	return id == ClientID && secret == ClientSecret && basic != s.SecretInFormOnly
}

// redeem spends a code, if the request proves that it began that sign-in.
func (s *Server) redeem(form url.Values) (g grant, ok bool) {
	g, ok = s.grants["code "+form.Get("code")]
	delete(s.grants, "code "+form.Get("code"))
	return g, ok && g.asked.Get("redirect_uri") == form.Get("redirect_uri") &&
		g.asked.Get("code_challenge") == oauth2.S256ChallengeFromVerifier(form.Get("code_verifier"))
}

func (s *Server) token(w http.ResponseWriter, r *http.Request) {
	if !s.isClient(r) {
		refuse(w, http.StatusUnauthorized, "invalid_client")
		return
	}
	if r.PostForm.Get("grant_type") != "refresh_token" {
		if g, ok := s.redeem(r.PostForm); ok {
			reply(w, http.StatusOK, s.issue(g, true))
		} else {
			refuse(w, http.StatusBadRequest, "invalid_grant")
		}
		return
	}
	key := "refresh " + r.PostForm.Get("refresh_token")
	g := s.grants[key]
	account, ok := s.accounts[g.account.ID]
	if g.account = account; !ok {
		refuse(w, http.StatusBadRequest, cmp.Or(s.DeadRefreshError, "invalid_grant"))
		return
	}
	if s.Rotates {
		delete(s.grants, key)
	}
	reply(w, http.StatusOK, s.issue(g, false))
}

func (s *Server) issue(g grant, first bool) Claims {
	g.expiry = s.now().Add(TokenLife)
	access := rand.Text()
	if s.AccessToken != nil {
		claims := s.timed(Claims{"jti": access})
		s.AccessToken(g.account, claims)
		access = sign(claims)
	}
	s.grants["access "+access] = g
	tokens := Claims{"access_token": access, "token_type": "Bearer", "expires_in": TokenLife.Seconds()}
	if first || !s.RefreshWithoutIDToken {
		claims := s.timed(Claims{"aud": ClientID})
		if first {
			claims["nonce"] = g.asked.Get("nonce")
		}
		tokens["id_token"] = sign(describe(g.account, claims, s.IDToken))
	}
	if s.GivesRefreshToken(g.asked) && (first || s.Rotates) {
		refresh := rand.Text()
		s.grants["refresh "+refresh], tokens["refresh_token"] = g, refresh
	}
	return tokens
}

func (s *Server) timed(claims Claims) Claims {
	claims["iss"], claims["iat"], claims["exp"] = s.Issuer, s.now().Unix(), s.now().Add(TokenLife).Unix()
	return claims
}

// describe adds what the standard would say of an account, then the vendor's quirks, then the account's own claims.
func describe(a Account, claims Claims, quirks func(Account, Claims)) Claims {
	maps.Copy(claims, Claims{"sub": a.ID, "email": a.Email, "email_verified": !a.Unverified, "name": "Person " + a.ID})
	if quirks != nil {
		quirks(a, claims)
	}
	maps.Copy(claims, a.Claims)
	maps.DeleteFunc(claims, func(_ string, value any) bool { return value == nil })
	return claims
}

// LastAccessToken returns the newest access token of an account, as an app that shares the client would hold it.
func (s *Server) LastAccessToken(id string) (token string) {
	s.locked(func() {
		var newest time.Time
		for key, g := range s.grants {
			if value, isAccess := strings.CutPrefix(key, "access "); isAccess && g.account.ID == id && g.expiry.After(newest) {
				token, newest = value, g.expiry
			}
		}
	})
	return token
}

func (s *Server) bearer(r *http.Request) (Account, bool) {
	g, ok := s.grants["access "+strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")]
	if _, exists := s.accounts[g.account.ID]; !exists && s.UserInfoKnowsRemovals {
		return g.account, false
	}
	return g.account, ok && s.now().Before(g.expiry)
}

func (s *Server) userInfo(w http.ResponseWriter, r *http.Request) {
	switch a, ok := s.bearer(r); {
	case !ok || s.RefusesUserInfo:
		w.WriteHeader(http.StatusUnauthorized)
	case s.UserInfoLimit > 0 && len(s.calls["userinfo"]) > s.UserInfoLimit:
		w.WriteHeader(http.StatusTooManyRequests)
	default:
		reply(w, http.StatusOK, describe(a, Claims{}, s.UserInfo))
	}
}

func (s *Server) introspect(w http.ResponseWriter, r *http.Request) {
	if r.PostForm.Has("client_secret") {
		refuse(w, http.StatusBadRequest, "invalid_request")
		return
	}
	refuse(w, http.StatusUnauthorized, "unauthorized_client")
}
