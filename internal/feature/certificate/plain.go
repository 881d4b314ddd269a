package certificate

import (
	"io"
	"net/http"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/policy"
)

const challengePath = "/.well-known/acme-challenge/"

// ServePlainHTTP answers the authority's HTTP-01 challenges, and redirects every other request to HTTPS.
// It refuses a host that is not the site's, so it leads nowhere else.
func (s *Service) ServePlainHTTP(w http.ResponseWriter, r *http.Request) {
	host := policy.BareHost(r.Host)
	origin := s.hosts.origin(host)
	token, isChallenge := strings.CutPrefix(r.URL.Path, challengePath)
	switch {
	case !strings.HasPrefix(origin, "https://"):
		http.Error(w, "This host is not served over HTTPS here. If it is yours, name it in public_url or hosts.", http.StatusMisdirectedRequest)
	case isChallenge && s.manager != nil:
		s.answerChallenge(w, r, host, token)
	default:
		target := r.URL.RequestURI()
		if !strings.HasPrefix(target, "/") { // It would run on from the origin's host, and so name another.
			target = "/"
		}
		w.Header().Set("Location", origin+target)
		w.WriteHeader(http.StatusPermanentRedirect)
	}
}

func (s *Service) answerChallenge(w http.ResponseWriter, r *http.Request, host, token string) {
	switch c, err := s.manager.openChallenge(r.Context(), host); {
	case err != nil:
		http.Error(w, "The database does not answer.", http.StatusServiceUnavailable)
	case c.Response == "" || c.Token != token:
		http.NotFound(w, r)
	default:
		w.Header().Set("Content-Type", "text/plain")
		_, _ = io.WriteString(w, c.Response)
	}
}
