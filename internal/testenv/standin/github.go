package standin

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"net/http"
	"net/url"
)

// GitHub's stand-in has the paths of an Enterprise server, which keeps its API on the same host.
func (s *Server) gitHubHandlers() map[string]http.HandlerFunc {
	return map[string]http.HandlerFunc{
		"/login/oauth/authorize": s.authorize, "/login/oauth/access_token": s.gitHubToken,
		"/api/v3/user": s.gitHubAPI(func(a Account) any {
			return Claims{"id": json.Number(a.ID), "login": cmp.Or(a.Claims["login"], any("login-"+rand.Text())), "name": "Person " + a.ID, "email": nil}
		}),
		"/api/v3/user/emails": s.gitHubAPI(func(a Account) any {
			return []Claims{
				{"email": "other-" + a.Email, "primary": false, "verified": true},
				{"email": a.Email, "primary": true, "verified": !a.Unverified},
			}
		}),
	}
}

// gitHubToken refuses with status 200, and answers with a form unless JSON is asked for.
func (s *Server) gitHubToken(w http.ResponseWriter, r *http.Request) {
	name, value := "error", "bad_verification_code"
	if !s.isClient(r) {
		value = "incorrect_client_credentials"
	} else if !s.registered(r.PostForm.Get("redirect_uri")) {
		value = "redirect_uri_mismatch"
	} else if g, ok := s.redeem(r.PostForm); ok {
		name, value = "access_token", rand.Text()
		g.expiry = s.now().Add(TokenLife)
		s.grants["access "+value] = g
	}
	if r.Header.Get("Accept") == "application/json" {
		reply(w, http.StatusOK, Claims{name: value})
	} else {
		_, _ = w.Write([]byte(url.Values{name: {value}}.Encode()))
	}
}

func (s *Server) gitHubAPI(answer func(Account) any) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if a, ok := s.bearer(r); ok {
			reply(w, http.StatusOK, answer(a))
		} else {
			reply(w, http.StatusUnauthorized, Claims{"message": "Bad credentials"})
		}
	}
}
