package standin

import (
	"cmp"
	"crypto/rand"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/secret"
)

// This file has the endpoints that a browser visits. No page asks anything: the account of SignInAs answers at once.

// sessionCookie differs for each server, since a browser does not tell ports apart.
func (s *Server) sessionCookie() string { return "standin_" + secret.ShortDigest(s.URL)[:8] }

func (s *Server) authorize(w http.ResponseWriter, r *http.Request) {
	asked := r.URL.Query()
	if asked.Get("client_id") != ClientID || !s.registered(asked.Get("redirect_uri")) {
		http.Error(w, "This app is not registered.", http.StatusBadRequest)
		return
	}
	answer := s.answer(w, r, asked)
	answer.Set("state", asked.Get("state"))
	if s.Name == GitHub.Name {
		answer.Set("iss", s.URL+"/login/oauth")
	}
	http.Redirect(w, r, asked.Get("redirect_uri")+"?"+answer.Encode(), http.StatusFound)
}

func (s *Server) registered(redirectURI string) bool {
	return cmp.Or(s.RedirectURI, redirectURI) == redirectURI
}

func (s *Server) answer(w http.ResponseWriter, r *http.Request, asked url.Values) url.Values {
	if refusal := s.refusal; refusal != nil {
		s.refusal = nil
		return refusal
	}
	for scope := range strings.FieldsSeq(asked.Get("scope")) {
		if !slices.Contains(s.Scopes, scope) {
			return url.Values{"error": {"invalid_scope"}, "error_description": {scope + " is not a scope here"}}
		}
	}
	var id string
	if c, err := r.Cookie(s.sessionCookie()); err == nil {
		id = c.Value
	}
	prompts := strings.Fields(asked.Get("prompt"))
	if _, known := s.accounts[id]; !known || slices.Contains(prompts, "login") || slices.Contains(prompts, "select_account") {
		if slices.Contains(prompts, "none") {
			return url.Values{"error": {"login_required"}}
		}
		s.asked++
		id = s.next.ID
	}
	account, exists := s.accounts[id]
	if !exists {
		return url.Values{"error": {"access_denied"}}
	}
	http.SetCookie(w, &http.Cookie{Name: s.sessionCookie(), Value: id, Path: "/"})
	code := rand.Text()
	s.grants["code "+code] = grant{account: account, asked: asked}
	return url.Values{"code": {code}}
}

func (s *Server) logout(w http.ResponseWriter, r *http.Request) {
	back := r.URL.Query().Get(s.LogoutParameter)
	if back == "" {
		http.Error(w, "A required parameter is missing.", http.StatusBadRequest)
		return
	}
	http.SetCookie(w, &http.Cookie{Name: s.sessionCookie(), Path: "/", MaxAge: -1})
	http.Redirect(w, r, back, http.StatusFound)
}
